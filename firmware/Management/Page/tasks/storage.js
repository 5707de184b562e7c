// SPs, drives, pools, LUNs and SAN copies.

import { path } from '../api.js';
import { among, choice, flag, own, radios, secret, size, text, time, whole } from '../fields.js';
import { watched } from '../store.js';
import { table } from '../table.js';
import { bytes, count, moment, names, plural, rate, spName, words } from '../units.js';
import { figuresPanel } from '../views/performance.js';
import { badge, code, lines, link, links, panel, progress, usage } from '../widgets.js';
import {
  bandwidth, copyProgress, copyRate, exportTask, isSource, limitFact, limitTask, linkTo, name, oneLun, pool, removal,
  stampedName, stateColumn, word, yesNo,
} from './common.js';
import { validateCopies } from './compare.js';
import { snapshots } from './protection.js';
import { mirrorWizardTask } from './wizards.js';

const SPS = [['a', 'SP A'], ['b', 'SP B']];
const lastSp = flag('force', 'Even if it is the last SP that runs', { hint: 'Hosts then lose every LUN.' });
const subject = sp => spName(sp.name);

export const sps = {
  route: '/sps', title: 'Storage processors', nameOf: subject,
  about: 'Each serves its own LUNs, and takes over those of the other.',
  columns: [stateColumn, ['LUNs served', 'luns'], ['iSCSI portal', 'portal', code], ['Firmware', 'firmware']],
  panels: (sp, site) => figuresPanel(site, 'sp', sp.name),
  tasks: [
    { label: 'Reboot', right: 'manage', subject, when: sp => sp.state !== 'offline', send: 'POST /sps/{}/reboot',
      fields: [lastSp],
      warn: 'Its LUNs move to the other SP and back. A host with one path loses them meanwhile.' },
    { label: 'Start', right: 'manage', subject, when: sp => sp.state === 'offline', send: 'POST /sps/{}/start' },
    { label: 'Power off', right: 'manage', subject, when: sp => sp.state !== 'offline', send: 'POST /sps/{}/fail',
      fields: [lastSp],
      warn: 'Its power is cut without warning, and it stays off until you start it. The other SP takes over.' },
  ],
};

export const drives = {
  route: '/drives', title: 'Drives', about: 'An unused drive is a spare, and can go into a new pool.',
  columns: [stateColumn, ['Size', 'size', bytes], ['Pool', 'pool', linkTo('pools')], ['Path', 'path', code]],
  facts: [['Has no path from', 'redirected', list => names(list.map(spName))]],
  panels: (drive, site) => figuresPanel(site, 'drive', drive.name),
  create: [
    { label: 'Add drives', right: 'manage', send: 'POST /drives', about: 'Makes sparse drive files in the chassis.',
      fields: [size('size', 'Size of each'), whole('count', 'How many', { initial: 1 })] },
    { label: 'Add a file or device', right: 'manage', send: 'POST /drives',
      fields: [text('path', 'Absolute path'), flag('erase', 'Erase what it holds')],
      warn: ({ values }) => values.erase && `All data in ${values.path ?? 'it'} is lost.` },
  ],
  tasks: [
    { label: 'Copy off', right: 'manage', when: drive => drive.state === 'online', send: 'POST /drives/{}/copy-off',
      about: 'Replaces it with no loss of redundancy.',
      fields: [choice('to', 'To', among('/drives', drive => drive.state === 'unused'), { optional: 'Any spare' })] },
    { label: 'Pull', right: 'manage', when: drive => drive.state !== 'missing', send: 'POST /drives/{}/pull',
      warn: ({ object }) => object.pool && `Pool ${object.pool} loses redundancy. If it has none left, its LUNs go offline.` },
    { label: 'Insert', right: 'manage', when: drive => ['missing', 'failed'].includes(drive.state),
      send: 'POST /drives/{}/insert' },
    { label: 'Set a path', right: 'manage', send: 'POST /drives/{}/path',
      fields: [choice('sp', 'From', SPS), choice('up', 'The path is', [[true, 'Connected'], [false, 'Cut']])] },
    removal('/drives', 'manage', 'It leaves the chassis. A file or device that you gave is left in place.'),
  ],
};

export const pools = {
  route: '/pools', title: 'Pools', about: 'Drives under one RAID level, from which LUNs and snapshots take their space.',
  columns: [
    stateColumn, ['Space', 'used', (used, each) => usage(used, each.size)], ['RAID', 'raid'],
    ['Rebuild or scrub', 'progress', share => progress(share)],
  ],
  facts: [
    ['Drives', 'drives', (list, _, site) => links(site, 'drives', list, 32)],
    ['Snapshot reserve', 'reserveUsed', (used, each) => usage(used, each.reserveLimit)], ['Saved by reduction', 'saved', bytes],
    ['Last scrub', 'scrubbedAt', at => new Date(at) > 0 ? moment(at) : 'Never'], ['Blocks repaired', 'repaired', count],
    ['Blocks beyond repair', 'unrepairable', count],
    ['Lost data', 'lost', lost =>
      lines(lost.slice(0, 20).map(each => `${each.lun}: ${bytes(each.length)} at ${count(each.offset)}`))],
  ],
  create: [{ label: 'Create pool', right: 'manage', send: 'POST /pools', about: 'It takes unused drives.', fields: [
    name(),
    choice('raid', 'Protection',
      [[5, 'RAID 5', 'survives one drive'], [6, 'RAID 6', 'survives two'], [10, 'RAID 10', 'mirrored pairs'],
      [1, 'RAID 1', 'one mirror'], [0, 'RAID 0', 'none']]),
    whole('drives', 'Number of drives'),
  ] }],
  tasks: [
    { label: 'Grow', right: 'manage', send: 'POST /pools/{}/grow', fields: [whole('drives', 'Unused drives to add')] },
    { label: 'Scrub', right: 'manage', send: 'POST /pools/{}/scrub', about: 'Checks every block, and repairs damage.' },
    { label: 'Settings', right: 'manage', send: 'PATCH /pools/{}', isEdit: true, fields: [
      { ...copyRate('rebuildRate'), label: 'Rebuild rate' },
      time('scrubIntervalSeconds', 'Scrub every', { hint: '0 for never.' }),
      time('spareDelaySeconds', 'Take a spare after'),
    ] },
    { label: 'Limit the reserve', right: 'manage', send: 'PUT /pools/{}/reserve-limit',
      fields: [size('size', 'Most space for snapshots', { initial: ({ object }) => object.reserveLimit })] },
    { label: 'Reset the reserve', right: 'manage', send: 'DELETE /pools/{}/reserve-limit', about: 'Restores its default limit.' },
    removal('/pools', 'manage', 'Its drives become unused. A pool that holds a LUN is not deleted.'),
  ],
};

const kindFields = optional => [
  choice('kind', 'Kind', ['thin', 'thick', 'compressed', 'deduplicated', ['image', 'Raw image']], { optional }),
  choice('codec', 'Codec', [['lz4', 'LZ4'], ['zstd', 'Zstandard']],
    { shown: ({ kind }) => ['compressed', 'deduplicated'].includes(kind) }),
  text('image', 'Path of the image', { shown: ({ kind }) => kind === 'image' }),
];
const copyPools = own(lun => lun.copies.map(copy => copy.pool));
const hasOneCopy = lun => isSource(lun) && lun.copies.length < 2;
const hasTwoCopies = lun => lun.copies.length === 2 && !lun.migrating;

const copyColumns = [
  ['Pool', 'pool', linkTo('pools')], stateColumn, ['Kind', 'kind', word], ['Used', 'used', bytes], ['Saved', 'saved', bytes],
  ['Primary', 'primary', yesNo], ['Image', 'image', code],
];

export const luns = {
  route: '/luns', title: 'LUNs', about: 'The disks that hosts see. Open one to export it or protect it.',
  columns: [
    stateColumn, ['Size', 'size', bytes], ['Used', 'used', bytes], ['Pool', 'pool', linkTo('pools')], ['Owner', 'owner', spName],
    ['Exported to', null, (_, lun, site) => links(site, 'storage-groups', lun.exports.map(each => each.group))],
    ['Mirror', null, (_, { mirror }, site) => mirror && [link(site, 'mirrors', mirror.name), ` (${mirror.role})`]],
  ],
  facts: [
    ['Kind', 'kind', (kind, lun, site) => lun.source && [`${words(kind)} of `, link(site, `${kind}s`, lun.name, lun.source)]],
    ['Snapshot reserve', 'reserveUsed', bytes], limitFact, ['Being restored', 'restore', restore => copyProgress(restore?.copy)],
    ['Copying', 'resync', copyProgress], ['Reserved by', 'reservation', held => held && `${held.initiator} (${held.type})`],
    ['URLs', 'urls', urls => lines(urls.map(code))],
  ],
  panels: (lun, site) => [
    isSource(lun) && panel('Snapshots', table('snapshots', [['Name', 'name', linkTo('snapshots')], ...snapshots.columns],
      watched(site, path`/snapshots?lun=${lun.name}`) ?? [], { site })),
    figuresPanel(site, 'lun', lun.name),
    panel('Copies', table('copies', copyColumns, lun.copies, { site, keyOf: copy => `${copy.primary}` })),
  ],
  create: [{ label: 'Create LUN', right: 'manage', send: 'POST /luns', fields: [
    name(), size('size', 'Size', { shown: ({ kind }) => kind !== 'image' }), pool(), ...kindFields(false),
    choice('copyPool', 'Second copy in', among('/pools'), { optional: 'One copy', shown: ({ kind }) => kind !== 'image' }),
    choice('owner', 'Owner', SPS, { optional: 'The SP with fewer LUNs' }),
  ] }],
  tasks: [
    { label: 'Take snapshot', right: 'local-replication', when: isSource, send: 'POST /snapshots',
      fields: [name({ initial: ({ object }) => stampedName(object.name) })],
      body: (body, lun) => ({ ...body, luns: [lun.name] }) },
    { ...mirrorWizardTask, label: 'Mirror', when: lun => lun.kind === 'plain' && !lun.mirror },
    exportTask,
    { label: 'Unexport', right: 'manage', when: lun => lun.exports.length > 0, send: 'DELETE /luns/{}/exports/{group}',
      fields: [choice('group', 'Storage group', own(lun => lun.exports.map(each => each.group)))],
      warn: 'The hosts of that group lose it at once.' },
    { label: 'Grow', right: 'manage', when: isSource, send: 'POST /luns/{}/grow',
      fields: [size('size', 'New size'), flag('restripe', 'Then stripe it over all of the pool')] },
    { label: 'Trespass', right: 'manage', send: 'POST /luns/{}/trespass',
      about: 'Moves it to the other SP, with its views and clones.',
      body: (_, lun) => ({ to: lun.owner === 'a' ? 'b' : 'a' }) },
    limitTask('/luns'),
    { label: 'Migrate', right: 'manage', when: hasOneCopy, send: 'POST /luns/{}/migrate',
      about: 'Moves its data while hosts use it.',
      fields: [pool('The same pool'), ...kindFields('The same kind'), copyRate('syncRate', 'medium')] },
    { label: 'Add copy', right: 'manage', when: hasOneCopy, send: 'POST /luns/{}/copies',
      about: 'With a copy in a second pool, it stays online when either pool is lost.',
      fields: [pool(false), ...kindFields(true), copyRate('syncRate', 'medium')] },
    { label: 'Cancel migration', right: 'manage', when: lun => lun.migrating, send: 'DELETE /luns/{}/copies' },
    { label: 'Split copy', right: 'manage', when: hasTwoCopies, send: 'POST /copy-splits',
      about: 'Makes one copy a LUN of its own.',
      fields: [name(), choice('pool', 'The copy in', copyPools, { optional: true })],
      body: ({ name: made, ...rest }, lun) => ({ ...rest, luns: [lun.name], names: [made] }) },
    { label: 'Validate copies', right: 'manage', when: hasTwoCopies, ...validateCopies,
      fields: [flag('repair', 'Repair what differs')] },
    { label: 'Copy settings', right: 'manage', when: hasTwoCopies, send: 'PATCH /luns/{}', isEdit: true, fields: [
      choice('primaryCopy', 'Read from', copyPools), copyRate('syncRate'),
      choice('writePriority', 'Write priority', ['latency', 'redundancy']),
    ] },
    { label: 'Delete copy', right: 'manage', when: hasTwoCopies, send: 'DELETE /luns/{}/copies',
      fields: [choice('pool', 'The copy in', copyPools, { optional: true }), flag('force', 'Even if the other copy is stale')],
      warn: ({ values }) => values.force ? 'The writes that the other copy lacks are lost.' : 'The LUN is left with one copy.' },
    { label: 'Settings', right: 'manage', send: 'PATCH /luns/{}', isEdit: true, fields: [
      choice('sync', 'Writes are durable', [['standard', 'After a flush'], ['always', 'Before each reply']]),
      flag('autoTrespass', 'Follow its I/O to the other SP'), flag('readOnly', 'Keep hosts from writing'),
    ] },
    { label: 'Clear reservations', right: 'manage', when: lun => Boolean(lun.reservation) || lun.registrations.length > 0,
      send: 'DELETE /luns/{}/reservations', warn: 'Hosts that a cluster has fenced off can write again.' },
    { label: 'Abandon restore', right: 'recovery', when: lun => Boolean(lun.restore), send: 'DELETE /luns/{}/restore',
      warn: 'The LUN is left with a mixture of two images.' },
    removal('/luns', 'manage',
      ({ object }) => `Its ${bytes(object.used)} of data and its ${plural(object.exports.length, 'export')} are gone for good.`),
  ],
};

const sanCopyTask = (label, verb, states, more) =>
  ({ label, right: 'replication', when: copy => states.includes(copy.state), send: `POST /san-copies/{}/${verb}`, ...more });
const overwriteOf = ({ direction, url, lun }) =>
  `What ${(direction === 'push' ? url : lun) ?? 'the destination'} holds is overwritten.`;

const pushedSnapshot = (route, shown) => choice('snapshot', 'Image to push',
  among(route, snapshot => snapshot.state === 'ready', snapshot => names(snapshot.luns)), { optional: 'The present one', shown });

export const sanCopies = {
  route: '/san-copies', title: 'SAN copies', about: 'Each moves a LUN to or from any other iSCSI target.',
  columns: [
    stateColumn, ['Progress', 'progress', share => progress(share)], ['LUN', 'lun', linkTo('luns')],
    ['Direction', 'direction', word],
    ['Other LUN', 'url', code],
  ],
  facts: [
    ['Problem', 'problem', problem => problem && badge('warning', problem)], ['Copied', 'copied', bytes],
    ['Incremental', 'incremental', yesNo], ['Bandwidth', 'bandwidth', rate], ['Logs in as', 'initiator', code],
    ['CHAP user', 'chapUser'], ['Completed', 'completedAt', moment],
  ],
  create: [{
    label: 'Create SAN copy', right: 'manage', send: 'POST /san-copies',
    fields: [
      name(), radios('direction', 'Direction',
        [['pull', 'Pull', 'From the other target to a LUN here'], ['push', 'Push', 'From a LUN here']]),
      { ...oneLun(), shown: ({ direction }) => direction === 'push' },
      pushedSnapshot('/snapshots', ({ direction }) => direction === 'push'),
      text('lun', 'LUN to make', { shown: ({ direction }) => direction === 'pull' }),
      flag('overwrite', 'Overwrite it if it exists', { shown: ({ direction }) => direction === 'pull' }),
      { ...pool(), shown: ({ direction }) => direction === 'pull' },
      text('url', 'URL of the other LUN', { example: 'iscsi://192.0.2.7/iqn.2001-04.com.example:disks/1' }),
      text('chap.user', 'CHAP user', { optional: true }),
      secret('chap.secret', 'CHAP secret', { shown: values => values['chap.user'] }),
      flag('incremental', 'Later runs copy only what has changed'), bandwidth(),
    ],
    warn: ({ values }) => (values.direction === 'push' || values.overwrite) && overwriteOf(values),
  }],
  tasks: [
    sanCopyTask('Start', 'start', ['complete', 'failed', 'paused'], {
      fields: [flag('full', 'Copy everything'),
        pushedSnapshot(({ object }) => path`/snapshots?lun=${object.lun}`, (_, copy) => copy.direction === 'push')],
      warn: ({ object }) => overwriteOf(object),
    }),
    sanCopyTask('Pause', 'pause', ['running']),
    sanCopyTask('Resume', 'resume', ['paused', 'failed']),
    { label: 'Settings', right: 'manage', send: 'PATCH /san-copies/{}', isEdit: true, fields: [bandwidth()] },
    removal('/san-copies', 'manage', 'An unfinished run leaves its destination with a mixture of old and new data.'),
  ],
};

export const enablers = {
  route: '/enablers', title: 'Enablers', about: 'Packages that unlock features. Install one with “twinbay enabler flash FILE”.',
  columns: [stateColumn, ['Version', 'version'], ['In use', 'inUse', yesNo], ['Description', 'description']],
  facts: [['Signer', 'signer'],
    ['Limits', 'limits', list => lines(list.map(each => `${each.name}: ${each.used} of ${each.max}`))]],
  tasks: [removal('/enablers', 'administer', 'Its features are locked until it is flashed again.',
    { when: enabler => enabler.state === 'installed' })],
};
