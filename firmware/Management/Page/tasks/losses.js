// What a promote, a failback, a rollback and a reverse sync lose, from the array's state at this moment.

import { get, path } from '../api.js';
import { h } from '../dom.js';
import { siteName } from '../store.js';
import { duration, moment, names, secondsSince } from '../units.js';

const lead = sentence => h('strong', sentence);

function forcedLoss(mirror) {
  const [{ name: primary, reachable }, age] = [mirror.peers[0], mirror.recoveryPointAgeSeconds];
  if (age > 0) {
    return lead(`The recovery point is ${duration(age)} old. What hosts wrote on ${primary} after ` +
      `${moment(Date.now() - age * 1000)} will be missing here.`);
  }
  return reachable ? lead(`The recovery point is current: this array has all that hosts wrote on ${primary} so far.`)
    : lead(`The recovery point was current when ${primary} last answered. What hosts wrote there since will be missing here.`);
}

export async function promoteLoss({ site, object, values }) {
  const mirror = await get(site, path`/mirrors/${object.name}`);
  const [{ name: primary, reachable }, here, luns] = [mirror.peers[0], siteName(site), names(mirror.luns)];
  if (values.kind === 'normal') {
    return reachable
      ? [lead('Nothing is lost.'), `${primary} sends its last changes and closes ${luns}, so stop its hosts first. ` +
        `${here} becomes the primary. If the two cannot be brought in step, the promote is refused.`]
      : [lead(`${primary} does not answer, so a planned swap will be refused.`), 'If that site is lost, choose to take over.'];
  }
  const isIncomplete = mirror.joining.length > 0;
  if (isIncomplete && !values.incomplete) {
    return [lead(`${here} has no image of ${names(mirror.joining)} yet, so the promote will be refused.`),
      'Let a sync end first, or go on without that data.'];
  }
  if (!mirror.promotable && !isIncomplete) {
    return [lead(`${here} has no usable image of ${luns}, so it cannot take over.`), 'Let a sync or an update end first.'];
  }
  return [
    forcedLoss(mirror),
    isIncomplete && lead(`${names(mirror.joining)} will not hold the data of ${primary}.`),
    mirror.gold && `A sync is under way, so ${luns} will go back to the snapshot ${mirror.gold}.`,
    values.kind === 'local-only'
      ? `Both arrays will be primaries, and mirroring stops. To mirror again, one must give up its changes by a failback.`
      : reachable ? `${primary} answers, so the roles are swapped with no loss if that is possible. It closes ${luns} either way.`
      : `${primary} keeps its own data. When it returns both are primaries, until you run a failback on one.`,
  ];
}

export async function failbackLoss({ site, object, values }) {
  const mirror = await get(site, path`/mirrors/${object.name}`);
  const [winner, here] = [values.peer ?? mirror.peers[0].name, siteName(site)];
  return [
    lead(`${here} gives up all that was written to ${names(mirror.luns)} here and did not reach ${winner}.`),
    `It becomes the secondary and takes the data of ${winner}. Stop its hosts first.`,
    `What it holds now is kept in a snapshot named like ${mirror.name}-discarded, until you delete that.`,
  ];
}

export const rollbackLoss = ({ object, values }) => [
  lead(`${names(object.luns)} will go back to ${moment(object.createdAt)}. ` +
    `All that was written in the ${duration(secondsSince(object.createdAt))} since is replaced.`),
  values.keepsRecovery
    ? 'A recovery snapshot is taken first, and a rollback to it undoes this one. If the reserve fills, that snapshot fails ' +
      'and the rollback goes on.'
    : lead('No recovery snapshot is taken, so this cannot be undone.'),
  values.views && `What was written to ${names(values.views)} is included.`,
  'Hosts see the old image at once, so unmount it there first.',
];

export const reverseSyncLoss = ({ object }) => [
  lead(`${object.source} takes the image of ${object.name} at once. All that was written to ${object.source} since the ` +
    'fracture is replaced.'),
  'No recovery snapshot is taken. Take one yourself if you may want to return, and unmount both on their hosts first.',
];
