// The snapshot and mirror wizards. Both start from the server whose data is to be protected.

import { get, may, path, request } from '../api.js';
import { among, choice, flag, radios, several, time, whole } from '../fields.js';
import { reachableSites, siteName, sites } from '../store.js';
import { bytes, duration, names, parseWhole } from '../units.js';
import { link, note } from '../widgets.js';
import { openWizard } from '../wizard.js';
import { copyRate, freeName, isSource, lunDetail, name, remoteNames, stampedName } from './common.js';
import { MODES, modeName } from './mirror-modes.js';

const RESERVE_PERCENT = { usual: 30, least: 20 };

export const isMirrorable = lun => lun.kind === 'plain' && !lun.mirror;

const post = (site, route, body) => () => request(site, 'POST', route, body);

/** A server is a host, or a storage group that has none. Its value is JSON, so that two can be compared. */
async function serversOn(site, prefix = '') {
  const [hosts, groups] = await Promise.all([get(site, '/hosts'), get(site, '/storage-groups')]);
  return [
    ...hosts.map(host => [JSON.stringify({ site, host: host.name, group: host.group }), prefix + host.name]),
    ...groups.filter(group => group.hosts.length === 0).map(group =>
      [JSON.stringify({ site, group: group.name }), prefix + group.name, 'storage group']),
  ];
}

async function allServers() {
  const onSite = async site => {
    const prefix = sites().length > 1 ? `${siteName(site)}: ` : '';
    return [[JSON.stringify({ site }), `${prefix}Any server`], ...await serversOn(site, prefix)];
  };
  return (await Promise.allSettled(reachableSites().map(onSite))).flatMap(outcome => outcome.value ?? []);
}

const serverStep = {
  title: 'Server', about: 'Whose data do you want to protect? The next step lists that server’s LUNs.',
  fields: [choice('server', 'Server', allServers, { initial: ({ start }) => JSON.stringify({ site: start.site }) })],
};

const lunStep = (about, keep) => ({
  title: 'LUNs', about,
  fields: [several('luns', 'LUNs', context => {
    const { host, group } = JSON.parse(context.values.server);
    const isSeen = lun => (!host && !group) || lun.exports.some(each => each.group === group);
    return among('/luns', lun => keep(lun) && isSeen(lun), lunDetail)(context);
  }, { initial: ({ object }) => object && [object.name],
  none: 'This server has no LUN that fits. Go back, or create one first.' })],
});

/** Shows LUNs to a server, which gets a storage group if it is in none. */
async function presentation(server, luns) {
  const { site, host, group } = JSON.parse(server);
  const target = group ?? freeName(`SG_${host}`, await get(site, '/storage-groups'));
  return [
    !group && [`Create the storage group ${target} on ${siteName(site)}.`, post(site, '/storage-groups', { name: target })],
    !group && [`Put ${host} in it.`, () => request(site, 'PUT', path`/storage-groups/${target}/hosts/${host}`)],
    ...luns.map(lun =>
      [`Export ${lun} to ${target} on ${siteName(site)}.`, post(site, path`/luns/${lun}/exports`, { group: target })]),
  ];
}

/** Raises the limit of each pool's reserve that has less room than that share of the LUNs. */
async function reserves(site, luns, percent) {
  return (await get(site, '/pools')).map(pool => {
    const sourceBytes = luns.filter(lun => lun.pool === pool.name).reduce((sum, lun) => sum + lun.size, 0);
    const size = Math.min(pool.size, pool.reserveUsed + Math.ceil(sourceBytes * percent / 100 / 2 ** 20) * 2 ** 20);
    return sourceBytes > 0 && size > pool.reserveLimit && [
      `Raise the reserve of ${pool.name} from ${bytes(pool.reserveLimit)} to ${bytes(size)}.`,
      () => request(site, 'PUT', path`/pools/${pool.name}/reserve-limit`, { size }),
    ];
  });
}

function parsePercent(typed) {
  const percent = parseWhole(typed.replace(/\s*%$/, ''));
  if (percent < RESERVE_PERCENT.least) {
    throw new Error(`Give at least ${RESERVE_PERCENT.least}.`);
  }
  return percent;
}

const snapshotWizard = {
  title: 'Snapshot wizard',
  steps: [
    serverStep,
    lunStep('Choose all the LUNs of one application. They are captured at the same instant.', isSource),
    { title: 'Snapshot', about: 'A snapshot takes space from its pool’s reserve only as its LUNs change.', fields: [
      name({ initial: ({ values }) => stampedName(values.luns[0]) }),
      whole('percent', 'Room for changes, in percent of the LUNs', {
        initial: RESERVE_PERCENT.usual, shown: () => may('manage'), hint: 'The reserve is raised if it has less.',
        parse: parsePercent,
      }),
      flag('repeats', 'Also take snapshots on a schedule', { shown: () => may('manage') }),
      time('everySeconds', 'Every', { initial: 3600, shown: values => values.repeats }),
      whole('keep', 'Snapshots to keep', { initial: 24, shown: values => values.repeats }),
    ] },
    { title: 'Access', about: 'A second server, such as a backup host, can get a writable view of each LUN’s snapshot.', fields: [
      choice('viewer', 'Show the snapshot to', ({ site }) => may('manage') ? serversOn(site) : [], { optional: 'No server' }),
    ] },
  ],
  async plan({ site, values: { name: snapshot, luns, percent, repeats, everySeconds, keep, viewer } }) {
    const all = await get(site, '/luns');
    const views = viewer ? luns.map(lun => ({ name: freeName(`${lun}-view`, all), lun, snapshot })) : [];
    const schedule = repeats && freeName(luns[0], await get(site, '/schedules'));
    return [
      ...percent ? await reserves(site, all.filter(lun => luns.includes(lun.name)), percent) : [],
      [`Take the snapshot ${snapshot} of ${names(luns)} on ${siteName(site)}.`,
        post(site, '/snapshots', { name: snapshot, luns })],
      repeats && [`Take another every ${duration(everySeconds)}, and keep the newest ${keep}.`,
        post(site, '/schedules', { name: schedule, luns, everySeconds, keep })],
      ...views.map(view => [`Create the view ${view.name}.`, post(site, '/views', view)]),
      ...viewer ? await presentation(viewer, views.map(view => view.name)) : [],
    ];
  },
  done: ({ site, values }) => note('good', 'The snapshot is taken. Open ', link(site, 'snapshots', values.name),
    ' to roll back to it.'),
};

/** Choices from the array that the mirror goes to. There are none unless this page can reach it. */
const onTarget = choicesOn => async ({ site, values }) => {
  const { id } = await get(site, path`/peers/${values.peer}`);
  const candidates = reachableSites();
  const identities = await Promise.allSettled(candidates.map(each => get(each, '/identity')));
  const target = candidates.find((_, index) => identities[index].value?.id === id);
  return target ? choicesOn(target) : [];
};

const isPeriodic = values => values.mode === 'periodic';

const mirrorWizard = {
  title: 'Mirror wizard',
  steps: [
    serverStep,
    lunStep('Several LUNs form a consistency group, which stays in step and fails over as one.', isMirrorable),
    { title: 'Target', about: 'The other array makes LUNs of the same names, and gets all their data.', fields: [
      choice('peer', 'Mirror to', among('/peers', undefined, peer => `link ${peer.state}`),
        { none: 'No array is paired with this one. Pair one under Peers first.' }),
      radios('mode', 'Mode', MODES),
    ] },
    { title: 'Settings', about: 'These suit most mirrors. All but the names and the pool can be changed later.', fields: [
      name({ initial: ({ values }) => freeName(`${values.luns[0]}-${values.luns.length > 1 ? 'group' : 'mirror'}`, []) }),
      choice('timing', 'Updates', [['rpo', 'Hold a recovery point objective'], ['interval', 'Run at an interval']],
        { shown: isPeriodic }),
      time('rpoSeconds', 'Lose at most', { initial: 900, shown: values => isPeriodic(values) && values.timing === 'rpo' }),
      time('intervalSeconds', 'Update every',
        { initial: 4 * 3600, shown: values => isPeriodic(values) && values.timing === 'interval' }),
      copyRate('rate', 'medium'),
      choice('pool', 'Pool on the other array', onTarget(site => among('/pools')({ site })), { optional: 'Its first pool' }),
      remoteNames,
    ] },
    { title: 'Standby', about: 'A server at the other site can get the LUNs now. They stay closed to it until a promote.',
      fields: [
      choice('standby', 'Standby server', onTarget(serversOn),
        { optional: 'No server', hint: 'Servers are listed if that array is in this one’s domain.' }),
    ] },
  ],
  async plan({ site, values: { server, timing, standby, ...mirror } }) {
    const pace = { rpo: `, at most ${duration(mirror.rpoSeconds)} behind`,
      interval: `, every ${duration(mirror.intervalSeconds)}` };
    return [
      [`Create the ${modeName(mirror.mode).toLowerCase()} mirror ${mirror.name} of ${names(mirror.luns)}, ` +
        `from ${siteName(site)} to ${mirror.peer}${pace[timing] ?? ''}, and start its first sync.`,
        post(site, '/mirrors', mirror)],
      ...standby ? await presentation(standby, mirror.remoteNames ?? mirror.luns) : [],
    ];
  },
  done: ({ site, values }) => note('good', 'The LUNs are protected once the first sync ends. Open ',
    link(site, 'mirrors', values.name),
    ' to follow it, and to run a failover drill.'),
};

export const snapshotWizardTask = { label: 'Snapshot wizard', right: 'local-replication',
  open: start => openWizard(snapshotWizard, start) };
export const mirrorWizardTask = { label: 'Mirror wizard', right: 'manage', open: start => openWizard(mirrorWizard, start) };
