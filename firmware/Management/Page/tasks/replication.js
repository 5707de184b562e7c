// Mirrors, peers and advisors.

import { get, path, request } from '../api.js';
import { h } from '../dom.js';
import { among, choice, flag, list, own, radios, several, time, whole } from '../fields.js';
import { watched } from '../store.js';
import { table } from '../table.js';
import { bytes, duration, milliseconds, names, rate, spName } from '../units.js';
import { mirrorPanels, recoveryPoint } from '../views/mirror.js';
import { figuresPanel } from '../views/performance.js';
import { badge, code, facts, lines, links, note, panel } from '../widgets.js';
import { bandwidth, copyRate, lunsColumn, name, remoteNames, removal, someLuns, stateColumn, word, yesNo } from './common.js';
import { verifyMirror } from './compare.js';
import { failbackLoss, promoteLoss } from './losses.js';
import { MODES, modeName } from './mirror-modes.js';
import { pairingTasks } from './pairing.js';
import { isMirrorable, mirrorWizardTask } from './wizards.js';

const right = 'replication';
const isPrimary = mirror => mirror.role === 'primary';
const isFlowing = mirror => mirror.peers.some(peer => !['admin-fractured', 'conflict'].includes(peer.condition));
const ownPeers = own(mirror => mirror.peers.map(peer => peer.name));
const somePeer = choice('peer', 'Secondary', ownPeers, { optional: 'All', shown: (_, mirror) => mirror.peers.length > 1 });
const unanswered = flag('force', 'Even if the other array does not answer');
const POLICIES = ['automatic', 'manual'];

async function drillUrls(mirror, { site }) {
  const views = await Promise.all((mirror?.drill ?? []).slice(0, 16).map(view => get(site, path`/views/${view}`)));
  return [
    note('good', 'The drill has begun, and mirroring goes on. Start your application on these copies, and then end the drill.'),
    facts(views.map(view => [view.name, lines(view.urls.map(code)) ?? 'Not exported'])),
  ];
}

/** The array changes a group only while it is suspended. */
async function changeLuns({ site, object, values }) {
  const route = path`/mirrors/${object.name}`;
  return request(site, 'POST', `${route}/luns`, values).then(() => request(site, 'POST', `${route}/sync`, {}));
}

export const drillTasks = [
  { label: 'Start drill', right: 'recovery', when: mirror => !isPrimary(mirror) && mirror.drill.length === 0,
    send: 'POST /mirrors/{}/drill',
    about: 'Rehearses a failover on a writable copy of the secondary. Production and mirroring go on, and nothing is lost.',
    fields: [choice('group', 'Show the copy to', among('/storage-groups'), { optional: 'Hosts on the array’s own machine' })],
    result: drillUrls },
  { label: 'End drill', right: 'recovery', when: mirror => mirror.drill.length > 0, send: 'DELETE /mirrors/{}/drill',
    warn: ({ object }) => `This deletes ${names(object.drill)}, with all that the drill wrote. The mirror is not affected.` },
];

export const mirrors = {
  route: '/mirrors', title: 'Mirrors', about: 'Each keeps LUNs on another array, so that they outlive this site.',
  columns: [
    ['Condition', 'condition', condition => badge(condition)],
    ['Recovery point', 'recoveryPointAgeSeconds', (_, mirror) => recoveryPoint(mirror)], ['Role', 'role', word],
    ['Mode', 'mode', modeName], stateColumn, lunsColumn,
  ],
  facts: [
    ['Size', 'size', bytes], ['Objective', 'rpoSeconds', duration], ['Updates every', 'intervalSeconds', duration],
    ['Last sync sent', 'lastSyncBytes', bytes], ['Drill', 'drill', (views, _, site) => links(site, 'views', views)],
    ['Joining', 'joining', (luns, _, site) => links(site, 'luns', luns)],
  ],
  panels: mirrorPanels,
  create: [mirrorWizardTask],
  tasks: [
    ...drillTasks,
    { label: 'Promote', right: 'recovery', when: mirror => !isPrimary(mirror), send: 'POST /mirrors/{}/promote',
      warn: promoteLoss,
      fields: [radios('kind', 'Make this array the primary by', [
        ['normal', 'A planned swap', 'Both arrays are up, and change roles.'],
        ['force', 'Taking over', 'The primary is lost. Go on with the image that is here.'],
        ['local-only', 'Splitting off', 'Both go on as primaries.'],
      ], { initial: ({ object }) => object.peers[0].reachable ? 'normal' : 'force' }),
      flag('incomplete', 'Without the data of the LUNs that are joining',
        { shown: ({ kind }, mirror) => kind !== 'normal' && mirror.joining.length > 0 })],
      result: (_, { object }) =>
        note('good', `This array is now the primary. Export ${names(object.luns)} to its hosts, if you have not.`) },
    { label: 'Fail back', right: 'recovery', when: mirror => ['conflict', 'waiting-on-admin'].includes(mirror.condition),
      send: 'POST /mirrors/{}/failback', warn: failbackLoss, fields: [choice('peer', 'Take the data of', among('/peers'),
        { initial: ({ object }) => (object.peers.find(peer => peer.condition === 'conflict') ?? object.peers[0]).name })] },
    { label: 'Sync now', right, send: 'POST /mirrors/{}/sync',
      about: 'Has a fractured or suspended secondary catch up, or runs one update.',
      fields: [somePeer, flag('full', 'Compare everything'),
        flag('noGold', 'Take no gold snapshot', { hint: 'The secondary is then unusable until the sync ends.' })] },
    { label: 'Suspend', right, when: isFlowing, send: 'POST /mirrors/{}/suspend', fields: [somePeer],
      warn: 'All that was written is sent. Later writes are not protected until you sync.' },
    { label: 'Fracture', right, when: isFlowing, send: 'POST /mirrors/{}/fracture', fields: [somePeer],
      warn: 'Sending stops at once. Later writes are not protected until you sync.' },
    { label: 'Verify', right, ...verifyMirror, fields: [{ ...somePeer, optional: false }] },
    { label: 'Clear alert', right, when: mirror => mirror.peers.some(peer => peer.alert), send: 'POST /mirrors/{}/clear' },
    { label: 'Settings', right: 'manage', send: 'PATCH /mirrors/{}', isEdit: true, fields: [
      choice('mode', 'Mode', MODES.map(mode => mode.slice(0, 2))),
      time('rpoSeconds', 'Recovery point objective',
        { hint: '0 for none.', shown: ({ mode }) => ['periodic', 'ordered'].includes(mode) }),
      time('intervalSeconds', 'Update every',
        { hint: '0 for manual updates.', shown: values => values.mode === 'periodic' && !values.rpoSeconds }),
      copyRate(), choice('recovery', 'Resync after a fracture', POLICIES),
      choice('split', 'If the secondary is lost', [['automatic', 'Hosts go on'], ['manual', 'Hosts’ writes fail']],
        { shown: ({ mode }) => mode === 'sync' }),
      time('fractureTimeoutSeconds', 'Fracture after a silence of'), whole('minImages', 'Secondaries that must be in step'),
    ] },
    { label: 'Change LUNs', right: 'manage', when: mirror => isPrimary(mirror) && mirror.condition === 'admin-fractured',
      run: changeLuns,
      about: 'Changes the group, and resumes the mirror.', fields: [
        { ...someLuns(isMirrorable, 'add'), label: 'Add', optional: true },
        { ...remoteNames, shown: values => values.add },
        several('remove', 'Remove', own(mirror => mirror.luns), { optional: true }),
      ] },
    { label: 'Add secondary', right: 'manage', when: mirror => isPrimary(mirror) && mirror.peers.length < 2,
      send: 'POST /mirrors/{}/secondaries', fields: [choice('peer', 'Array',
        among('/peers', (peer, mirror) => !peer.mirrors.includes(mirror.name)), { none: 'Pair another array first.' }),
      remoteNames] },
    { label: 'Remove secondary', right: 'manage', when: mirror => isPrimary(mirror) && mirror.peers.length > 1,
      send: 'DELETE /mirrors/{}/secondaries/{peer}', fields: [choice('peer', 'Array', ownPeers), unanswered],
      warn: 'Its LUNs stay, but get no more writes.' },
    removal('/mirrors', 'manage',
      ({ object }) => `Mirroring of ${names(object.luns)} ends. The LUNs stay on every array, unprotected.`,
      { fields: [unanswered] }),
  ],
};

const linkColumns = [
  ['From', 'sp', spName], stateColumn, ['Round trip', 'roundTripSeconds', seconds => seconds && milliseconds(seconds * 1000)],
  ['To', 'address', code], ['Sent', 'sent', bytes], ['Received', 'received', bytes], ['Problem', 'problem'],
];

const domainOf = site => watched(site, '/domain') ?? { members: [] };
const isInDomain = (peer, site) => domainOf(site).members.some(member => !member.self && member.name === peer.name);

const domainTasks = [
  { label: 'Add to domain', right: 'administer', send: 'PUT /domain/members/{}',
    when: (peer, site) => !isInDomain(peer, site) && (domainOf(site).isMaster || !domainOf(site).master),
    about: 'Lets that array share this one’s users, so that one login manages both.',
    result: () => note('good', 'To finish, open this array under Peers on the other one, and choose “Join its domain”.') },
  { label: 'Join its domain', right: 'administer', when: (_, site) => !domainOf(site).master, send: 'PUT /domain/master',
    about: 'Add this array to the domain on that one first.', body: (body, peer) => ({ ...body, peer: peer.name }),
    fields: [flag('replaceUsers', 'Replace this array’s users and tokens')],
    warn: 'The users of that array can then manage this one.' },
  { label: 'Remove from domain', right: 'administer', when: (peer, site) => domainOf(site).isMaster && isInDomain(peer, site),
    send: 'DELETE /domain/members/{}', warn: 'It keeps its copy of the users and tokens, and gets no more changes.' },
  { label: 'Leave its domain', right: 'administer', when: (peer, site) => !domainOf(site).isMaster && isInDomain(peer, site),
    send: 'DELETE /domain/master', warn: 'This array keeps its copy of the users and tokens, and gets no more changes.' },
];

export const peers = {
  route: '/peers', title: 'Peers', about: 'The arrays that this one is paired with, and can mirror to.',
  columns: [stateColumn, ['Mirrors', 'mirrors', (all, _, site) => links(site, 'mirrors', all)], ['Encrypted', 'encrypted', yesNo],
    ['Addresses', 'addresses', all => lines(all.map(code))]],
  facts: [['Bandwidth', 'bandwidth', cap => rate(cap) ?? 'No cap'], ['Compression', 'compression'],
    ['In the domain', null, (_, peer, site) => yesNo(isInDomain(peer, site))]],
  panels: (peer, site) => [
    panel('Links', table('links', linkColumns, peer.links, { keyOf: link => link.sp })), figuresPanel(site, 'link', peer.name)],
  create: pairingTasks,
  tasks: [
    ...domainTasks,
    { label: 'Settings', right: 'manage', send: 'PATCH /peers/{}', isEdit: true, fields: [
      list('addresses', 'Addresses'), bandwidth(),
      choice('compression', 'Compression', ['none', ['lz4', 'LZ4'], ['zstd', 'Zstandard']]),
    ] },
    removal('/peers', 'manage', 'This array forgets the pairing and its key.'),
  ],
};

export const advisors = {
  route: '/advisors', title: 'Advisors',
  about: 'Each watches LUNs, and says what link and reserve a periodic mirror of them needs.',
  columns: [['Objective', 'rpoSeconds', duration], ['Needs', 'bandwidth', (need, advisor) =>
    [rate(need), advisor.estimate && h('span.muted', ' (estimate)')]], lunsColumn, ['Watched for', 'watchedSeconds', duration]],
  facts: [['Mean writes', 'writeRate', rate], ['Peak writes', 'peakWriteRate', rate],
    ['Reserve on the primary', 'primaryReserve', bytes],
    ['Reserve on the secondary', 'secondaryReserve', bytes]],
  create: [{ label: 'Create advisor', right: 'manage', send: 'POST /advisors',
    fields: [name(), someLuns(), time('rpoSeconds', 'Recovery point objective', { initial: 900 })] }],
  tasks: [removal('/advisors', 'manage', 'What it has counted is discarded.')],
};
