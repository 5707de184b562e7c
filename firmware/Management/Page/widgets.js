// Small parts that the views share.

import { h } from './dom.js';
import { andMore, bytes, words } from './units.js';

const TONES = {
  good: 'ok online up ready active synchronized consistent normal met complete current installed',
  busy: 'joining rebuilding copying-off rolling-back synchronizing reverse-synchronizing updating queued running',
  warn: 'degraded warning at-risk waiting-on-admin admin-fractured system-fractured local-only paused failing stale out-of-sync',
  bad: 'failed offline missing down refused error missed conflict unreachable',
};

export const tone = state => Object.keys(TONES).find(name => TONES[name].split(' ').includes(state)) ?? 'plain';
export const badge = (state, label) => state && h(`span.badge.${tone(state)}`, label ?? words(state));
export const health = state => badge(state, state === 'ok' ? 'Healthy' : undefined);

export const address = (...parts) => `#/${parts.map(encodeURIComponent).join('/')}`;
export const link = (site, kind, name, label = name) => name && h('a', { href: address(site, kind, name) }, label);

export function links(site, kind, list, most = 4) {
  const shown = list.slice(0, most).map((name, index) => [index > 0 && ', ', link(site, kind, name)]);
  return list.length ? [shown, andMore(list, most)] : null;
}

export const lines = list => list.length ? list.map(line => h('div', line)) : null;
export const code = text => text && h('code', text);
export const note = (style, ...content) => h(`.note.${style}`, ...content);
export const panel = (title, ...content) => h('section.panel', { 'data-key': title }, h('h2', title), ...content);
export const heading = (title, about, ...buttons) =>
  h('.heading', h('div', h('h1', { tabindex: -1 }, title), about && h('p.muted', about)), h('.buttons', buttons));

export const progress = (share, label = 'Progress') => share == null ? null
  : h('span.progress', h('progress', { value: share, 'aria-label': label }), `${Math.floor(share * 100)}%`);

export const usage = (used, size) => h('span.progress',
  h(`progress.${used > size * 0.9 ? 'full' : ''}`, { value: size ? used / size : 0, 'aria-label': 'Space in use' }),
  `${bytes(used)} of ${bytes(size)}`);

/** What stands in for data that has not come. */
export const pending = entry => entry.error ? note('warn', entry.error.message) : h('p.empty', 'Loading…');

export const facts = pairs => h('dl.facts', pairs.filter(([, value]) => value != null && value !== '' && value !== false)
  .map(([label, value]) => h('div', { 'data-key': label }, h('dt', label), h('dd', value))));

export const select = (label, options, chosen, choose) => h('select',
  { 'aria-label': label, 'data-key': label, onchange: event => choose(event.target.value) },
  options.map(([value, text]) => h('option', { value, selected: value === chosen, 'data-key': value }, text)));
