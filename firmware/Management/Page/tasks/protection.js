// Snapshots, views, clones and schedules.

import { path } from '../api.js';
import { among, choice, flag, own, several, time, whole } from '../fields.js';
import { bytes, duration, moment, names } from '../units.js';
import { code, lines, links, note } from '../widgets.js';
import {
  copyProgress, copyRate, exportTask, linkTo, lunsColumn, name, oneLun, pool, removal, someLuns, stampedName, stateColumn, word,
} from './common.js';
import { reverseSyncLoss, rollbackLoss } from './losses.js';
import { snapshotWizardTask } from './wizards.js';

const right = 'local-replication';
const isIn = (...states) => object => states.includes(object.state);
const sourceColumn = ['Source', 'source', linkTo('luns')];
const urlsFact = ['URLs', 'urls', urls => lines(urls.map(code))];

export const snapshots = {
  route: '/snapshots', title: 'Snapshots', about: 'Each keeps the image that its LUNs had at one instant.',
  columns: [stateColumn, ['Taken', 'createdAt', moment], lunsColumn, ['Schedule', 'schedule', linkTo('schedules')]],
  facts: [
    ['Views', 'views', (views, _, site) => links(site, 'views', views, 16)], ['Rollback', 'rollback', copyProgress],
    ['Gold image of', 'goldOf', linkTo('mirrors')], ['Failure', 'failure', word], ['Hosts waited', 'heldMs', ms => `${ms} ms`],
  ],
  create: [
    snapshotWizardTask,
    { label: 'Take snapshot', right, send: 'POST /snapshots',
      fields: [name({ initial: () => stampedName('snapshot') }), someLuns()] },
  ],
  tasks: [
    { label: 'Create view', right: 'manage', when: isIn('ready'), send: 'POST /views',
      about: 'A view is a writable LUN that shows this snapshot.',
      fields: [name(), choice('lun', 'Of LUN', own(snapshot => snapshot.luns))],
      body: (body, snapshot) => ({ ...body, snapshot: snapshot.name }) },
    { label: 'Roll back', right: 'recovery', when: isIn('ready'), send: 'POST /snapshots/{}/rollback', warn: rollbackLoss,
      fields: [
        flag('keepsRecovery', 'Take a recovery snapshot first', { initial: true }), copyRate('rate', 'medium'),
        several('views', 'Include what was written to', own(snapshot => snapshot.views), { optional: true }),
      ],
      body: ({ keepsRecovery, ...rest }) => ({ ...rest, noRecovery: !keepsRecovery }),
      result: reply => reply?.recovery && note('good',
        `Hosts now see the old image. To undo that, roll back to ${reply.recovery}.`) },
    { label: 'Set rate', right: 'recovery', when: isIn('rolling-back'), send: 'PATCH /snapshots/{}',
      fields: [copyRate('rate', ({ object }) => object.rollback.rate)] },
    { label: 'Remove LUN', right, when: snapshot => snapshot.luns.length > 1, send: 'DELETE /snapshots/{}/luns/{lun}',
      fields: [choice('lun', 'LUN', own(snapshot => snapshot.luns))],
      warn: ({ object, values }) => `The image of ${values.lun} from ${moment(object.createdAt)} is gone for good.` },
    removal('/snapshots', right,
      ({ object }) => `The image of ${names(object.luns)} from ${moment(object.createdAt)} is gone for good.`),
  ],
};

const discardsWrites = ({ object }) => `All that was written to ${object.name} is discarded. Unmount it on its hosts first.`;

export const views = {
  route: '/views', title: 'Views', about: 'Writable LUNs that show a snapshot, for backups and tests.',
  columns: [stateColumn, sourceColumn, ['Snapshot', 'snapshot', linkTo('snapshots')], ['Size', 'size', bytes],
    ['Written', 'used', bytes]],
  facts: [urlsFact],
  create: [{ label: 'Create view', right: 'manage', send: 'POST /views', about: 'It is inactive until you give it a snapshot.',
    fields: [name(), oneLun()] }],
  tasks: [
    exportTask,
    { label: 'Activate', right, send: 'POST /views/{}/activate', warn: discardsWrites, fields: [choice('snapshot', 'Snapshot',
      among(({ object }) => path`/snapshots?lun=${object.source}`, isIn('ready'), snapshot => moment(snapshot.createdAt)))] },
    { label: 'Deactivate', right, when: isIn('active', 'failed'), send: 'POST /views/{}/deactivate', warn: discardsWrites },
    removal('/views', 'manage', discardsWrites),
  ],
};

const full = flag('full', 'Copy everything, not only the changes');

export const clones = {
  route: '/clones', title: 'Clones', about: 'Full copies, which follow their source until you fracture them.',
  columns: [stateColumn, sourceColumn, ['Copy', null, (_, clone) => copyProgress(clone.copy)], ['Size', 'size', bytes],
    ['Pool', 'pool', linkTo('pools')]],
  facts: [['Used', 'used', bytes], ['Copy rate', 'rate', word], urlsFact],
  create: [
    { label: 'Create clone', right: 'manage', send: 'POST /clones',
      fields: [name(), oneLun(lun => lun.kind === 'plain'), pool(true), copyRate('rate', 'high')] },
    { label: 'Fracture together', right, send: 'POST /fractures', about: 'The clones all get the same instant.',
      fields: [several('clones', 'Clones', among('/clones', isIn('synchronized'), clone => `of ${clone.source}`))] },
  ],
  tasks: [
    { label: 'Fracture', right, when: isIn('synchronized'), send: 'POST /fractures',
      body: (_, clone) => ({ clones: [clone.name] }),
      about: 'It keeps its source’s present image, and opens to hosts.' },
    exportTask,
    { label: 'Sync', right, when: isIn('fractured'), send: 'POST /clones/{}/sync', fields: [full], warn: discardsWrites },
    { label: 'Reverse sync', right: 'recovery', when: isIn('fractured'), send: 'POST /clones/{}/reverse-sync',
      warn: reverseSyncLoss,
      fields: [flag('protected', 'Keep the clone’s image as it is', { initial: true }), full] },
    { label: 'Detach', right: 'manage', when: isIn('fractured'), send: 'POST /clones/{}/detach',
      about: 'It becomes an ordinary LUN.',
      isLeaving: true },
    { label: 'Settings', right: 'manage', send: 'PATCH /clones/{}', isEdit: true, fields: [copyRate()] },
    removal('/clones', 'manage', 'Its data and its exports are gone for good.'),
  ],
};

export const schedules = {
  route: '/schedules', title: 'Schedules', about: 'Each takes snapshots at intervals, and keeps the newest.',
  columns: [['Every', 'everySeconds', duration], ['Keeps', 'keep'], lunsColumn, ['Next', 'nextAt', moment]],
  facts: [['Snapshots', 'snapshots', (list, _, site) => links(site, 'snapshots', list, 16)]],
  create: [{ label: 'Create schedule', right: 'manage', send: 'POST /schedules', fields: [
    name(), someLuns(), time('everySeconds', 'Every', { initial: 3600 }), whole('keep', 'Snapshots to keep', { initial: 24 }),
  ] }],
  tasks: [removal('/schedules', 'manage', 'It takes no more snapshots. Those that it took stay.')],
};
