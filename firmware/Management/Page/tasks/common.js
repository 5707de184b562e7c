// Fields and tasks that several kinds of object share.

import { among, choice, list, several, size, text, whole } from '../fields.js';
import { bytes, count, rate, words } from '../units.js';
import { badge, link, links, progress } from '../widgets.js';

export const name = (options = {}) => text('name', 'Name', { hint: 'Letters, digits, “.”, “_” and “-”.', ...options });
export const pool = (optional = 'The first pool') => choice('pool', 'Pool', among('/pools'), { optional });
export const copyRate = (key = 'rate', initial = undefined) => choice(key, 'Copy rate', ['low', 'medium', 'high'], { initial });
export const bandwidth = options =>
  size('bandwidth', 'Bandwidth a second', { optional: 'No cap', hint: 'Such as 50M. 0 lifts the cap.', ...options });

export const isSource = lun => lun.kind !== 'view';
export const lunDetail = lun => `${bytes(lun.size)}, ${lun.pool}`;
export const someLuns = (keep = isSource, key = 'luns') => several(key, 'LUNs', among('/luns', keep, lunDetail));
export const oneLun = (keep = isSource) => choice('lun', 'LUN', among('/luns', keep));

export const remoteNames = list('remoteNames', 'LUN names on the other array',
  { optional: 'The same as here', hint: 'One for each LUN, in their order, with commas between.' });

export const removal = (route, right, warn, more = {}) =>
  ({ label: 'Delete', right, send: `DELETE ${route}/{}`, warn, isRemoval: true, ...more });

export const limitTask = route => ({
  label: 'Limit I/O', right: 'manage', send: `PATCH ${route}/{}/limit`, isEdit: true,
  about: 'Reads and writes beyond a limit wait their turn.',
  fields: [
    whole('iops', 'Operations a second',
      { optional: 'No cap', hint: '0 lifts the cap.', initial: ({ object }) => object.limit?.iops }),
    bandwidth({ initial: ({ object }) => object.limit?.bandwidth }),
  ],
});

export const exportTask = {
  label: 'Export', right: 'manage', send: 'POST /luns/{}/exports', about: 'Shows it to the hosts of a storage group.',
  fields: [choice('group', 'Storage group', among('/storage-groups')),
    whole('id', 'LUN number', { optional: 'The lowest free one' })],
};

export const stateColumn = ['State', 'state', state => badge(state)];
export const lunsColumn = ['LUNs', 'luns', (luns, _, site) => links(site, 'luns', luns)];
export const limitFact = ['Limit', 'limit', limit =>
  limit && [limit.iops && `${count(limit.iops)} IOPS`, rate(limit.bandwidth)].filter(Boolean).join(', ')];

export const linkTo = kind => (target, _, site) => link(site, kind, target);
export const yesNo = value => value ? 'Yes' : 'No';
export const word = value => value && words(value);

export const copyProgress = copy => copy && [
  progress(copy.progress ?? 0), copy.problem && badge('warning', `Stalled: ${copy.problem.replace('-', ' ')}`)];

/** A name of at most 64 characters that none of the objects has. */
export function freeName(stem, objects) {
  const taken = new Set(objects.map(each => each.name.toLowerCase()));
  for (let number = 1; ; number++) {
    const suffix = number === 1 ? '' : `-${number}`;
    const candidate = [...stem].slice(0, 64 - suffix.length).join('') + suffix;
    if (!taken.has(candidate.toLowerCase())) {
      return candidate;
    }
  }
}

export function stampedName(stem) {
  const now = new Date();
  const local = new Date(now - now.getTimezoneOffset() * 60_000).toISOString();
  return `${[...stem].slice(0, 40).join('')}-${local.slice(0, 19).replace(/[-:]/g, '').replace('T', '-')}`;
}
