// An administrator's first day with two real arrays in a domain, up to the loss of one and its return.

import assert from 'node:assert/strict';
import { Tab, api, arrays, finish, step } from './browser.js';

const HOSTILE = '=<img src=x onerror=alert(1)>"<script>alert(2)</script>';
const PASSWORD = 'correct horse “battery”';

const { east, west } = arrays;
const tab = await Tab.open(`${east.url}#token=${east.token}`);
const { page } = tab;
const { keyboard } = page;
const atStep = title => page.locator('[aria-current=step]', { hasText: title }).waitFor();

async function signIn(values) {
  for (const [label, value] of Object.entries(values)) {
    await page.getByLabel(label).fill(value);
  }
  await keyboard.press('Enter');
}

await step('a link signs in, and its token leaves the address bar', async () => {
  await page.locator('.far .array', { hasText: 'pool0' }).waitFor();
  assert.equal(page.url(), east.url);
});

await step('a form names a bad size, and takes an ordinary one', async () => {
  await tab.go('-/luns', 'LUNs');
  await tab.submit('Create LUN', { Name: 'données', Size: 'lots' });
  await tab.sees('“lots” is not a size', tab.dialog);
  await tab.dialog.getByLabel('Size').fill('1.5 mb');
  await keyboard.press('Enter');
  await tab.closed();
  assert.equal((await api(east, 'GET', '/luns/données')).size, 1.5 * 2 ** 20);
});

await step('hostile text stays text', async () => {
  await tab.go('-/hosts', 'Hosts');
  tab.expectsRefusals = true;
  await tab.submit('Register host', { Name: HOSTILE, 'CHAP user': HOSTILE, 'CHAP secret': 'twelve-bytes-or-more' });
  await tab.sees('<img src=x', tab.dialog.getByRole('alert'));
  tab.expectsRefusals = false;
  await tab.dialog.getByLabel(/^Name/).fill('backup');
  await keyboard.press('Enter');
  await page.getByRole('cell', { name: HOSTILE, exact: true }).waitFor();
  assert.equal(await page.locator('main img, main script').count(), 0);
});

await step('the snapshot wizard works by keyboard alone', async () => {
  await tab.go('-/overview', 'Overview');
  await tab.tabTo('Snapshot wizard');
  await page.waitForResponse(/status$/);
  await page.waitForResponse(/status$/);
  assert.equal(await tab.focused(), 'Snapshot wizard');
  const next = async title => {
    await tab.tabTo('Next');
    await keyboard.press('Enter');
    await atStep(title);
  };
  await keyboard.press('Enter');
  await atStep('Server');
  await next('LUNs');
  await tab.tabTo('données');
  await keyboard.press('Space');
  await next('Snapshot');
  await keyboard.press('Control+A');
  await keyboard.type('before');
  await next('Access');
  await keyboard.type('backup');
  await next('Review');
  await keyboard.press('Enter');
  await tab.sees('The snapshot is taken');
  await keyboard.press('Escape');
  await tab.closed();
  assert.equal(await tab.focused(), 'Snapshot wizard');
  const { hosts, luns } = await api(east, 'GET', '/storage-groups/SG_backup');
  assert.deepEqual([hosts, luns], [['backup'], [{ name: 'données-view', id: 0 }]]);
  assert.equal((await api(east, 'GET', '/views/données-view')).snapshot, 'before');
});

await step('a rollback says what it replaces, and whether it can be undone', async () => {
  const { createdAt } = await api(east, 'GET', '/snapshots/before');
  const clock = new Date(createdAt).toLocaleTimeString('en-US', { timeZone: 'UTC' }).split(/\s/)[0];
  await tab.go('-/snapshots/before', 'before');
  await tab.press('Roll back');
  await tab.sees(new RegExp(`données will go back to .*${clock}`), tab.dialog);
  await tab.dialog.getByLabel('Take a recovery snapshot').uncheck();
  await tab.sees('this cannot be undone', tab.dialog);
  await tab.dialog.getByLabel('Take a recovery snapshot').check();
  await tab.sees('A recovery snapshot is taken first', tab.dialog);
  assert.equal((await api(east, 'GET', '/snapshots')).length, 1);
  await tab.confirm('Roll back');
  await tab.sees('roll back to before-undo', tab.dialog);
  await tab.confirm('Close');
});

await step('a LUN leaves a snapshot of two', async () => {
  await api(east, 'POST', '/luns', { name: 'scratch', size: 2 ** 20 });
  await api(east, 'POST', '/snapshots', { name: 'pair', luns: ['lun0', 'scratch'] });
  await tab.go('-/snapshots/pair', 'pair');
  await tab.submit('Remove LUN', { LUN: { label: 'scratch' } });
  await tab.closed();
  assert.deepEqual((await api(east, 'GET', '/snapshots/pair')).luns, ['lun0']);
});

await step('the mirror wizard protects a LUN, and a drill runs on the other array', async () => {
  await api(east, 'POST', '/luns', { name: 'db', size: 2 ** 20 });
  await tab.go('-/luns/db', 'db');
  await tab.press('Mirror');
  for (const title of ['Server', 'LUNs', 'Target', 'Settings', 'Standby']) {
    await atStep(title);
    if (title === 'Target') {
      await tab.dialog.getByLabel('Periodic').check();
    } else if (title === 'Settings') {
      await tab.dialog.getByLabel('LUN names on the other array').fill('far');
    } else if (title === 'Standby') {
      await tab.dialog.getByLabel('Standby server').selectOption({ label: 'local (storage group)' });
    }
    await tab.confirm('Next');
  }
  await tab.confirm('Finish');
  await tab.dialog.getByRole('link', { name: 'db-mirror' }).click();
  await page.locator('.facts').getByText('Current').waitFor();
  await page.locator('time-chart canvas').waitFor();
  assert.equal((await api(west, 'GET', '/mirrors/db-mirror')).rpoSeconds, 900);
  assert.equal((await api(west, 'GET', '/luns/far')).exports[0].group, 'local');

  await tab.go('-/overview', 'Overview');
  await tab.submit('Start drill');
  await tab.sees('iscsi://', tab.dialog);
  await tab.confirm('Close');
  assert.deepEqual((await api(west, 'GET', '/mirrors/db-mirror')).drill, ['far-drill']);
  await tab.submit('End drill');
  await tab.closed();
});

await step('every view, and a dialog, fit a window of 380 px', async () => {
  const views = await page.locator('nav a').evaluateAll(links => links.map(link => [link.hash.slice(2), link.textContent]));
  assert.ok(views.length > 15);
  await page.setViewportSize({ width: 380, height: 700 });
  for (const [address, title] of [...views, ['-/luns/db', 'db'], ['west/mirrors/db-mirror', 'db-mirror']]) {
    await tab.go(address, title);
    await page.waitForFunction(() => !document.body.textContent.includes('Loading…'));
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 380, address);
  }
  await tab.press('Promote');
  await tab.sees('Nothing is lost.', tab.dialog);
  const { x, width } = await tab.dialog.boundingBox();
  assert.ok(x >= 0 && x + width <= 380);
  await tab.confirm('Cancel');
  await page.setViewportSize({ width: 1000, height: 700 });
});

await step('a monitor signs in by password, and is offered no task', async () => {
  await tab.go('-/users', 'Users');
  await tab.submit('Create user', { Name: 'watcher', Password: PASSWORD });
  await tab.closed();
  tab.expectsRefusals = true;
  await page.getByRole('button', { name: 'Sign out' }).click();
  await signIn({ User: 'watcher', Password: 'not the password' });
  await page.getByRole('alert').locator('.bad').waitFor();
  await signIn({ Password: PASSWORD });
  await tab.go('-/luns/db', 'db');
  await tab.sees('Owner');
  assert.equal(await page.getByRole('group', { name: 'Tasks' }).getByRole('button').count(), 0);
  assert.equal(await page.getByRole('link', { name: 'Users' }).count(), 0);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await tab.press('Use a token');
  await signIn({ Token: ` ${east.token} ` });
  await page.getByRole('button', { name: 'Take snapshot' }).waitFor();
});

await step('the page outlives its array, and a promote gives the age of the recovery point', async () => {
  await api(east, 'POST', '/sps/b/fail', {});
  await api(east, 'POST', '/sps/a/fail', { force: true });
  await tab.sees('Contact with this SP is lost');
  await tab.sees('db-mirror');

  const there = await Tab.open(`${west.url}#token=${west.token}`);
  there.expectsRefusals = true;
  await there.sees('No link to it is up');
  await there.go('-/mirrors/db-mirror', 'db-mirror');
  await there.sees('Unreachable');
  await there.press('Promote');
  await there.sees(/The recovery point is [\d.]+ s old\. What hosts wrote on east after .* will be missing here/, there.dialog);
  assert.equal((await api(west, 'GET', '/mirrors/db-mirror')).role, 'secondary');
  await there.confirm('Promote');
  await there.sees('This array is now the primary');
  await there.page.close();
});

await step('it recovers by itself, and a failback says who gives up what', async () => {
  await tab.submit('Start SP A');
  await api(east, 'POST', '/sps/b/start');
  await page.locator('.outage .note').waitFor({ state: 'detached' });
  await tab.go('-/mirrors/db-mirror', 'db-mirror');
  await tab.press('Fail back');
  await tab.sees('east gives up all that was written to db here and did not reach west', tab.dialog);
  await tab.confirm('Fail back');
  await tab.closed();
  assert.equal((await api(east, 'GET', '/mirrors/db-mirror')).role, 'secondary');
});

await finish();
