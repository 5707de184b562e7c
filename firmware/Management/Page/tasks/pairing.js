// Pairs two arrays whose pages cannot reach each other: the administrator carries a code there, and its answer back.

import { get, request } from '../api.js';
import { h } from '../dom.js';
import { list, longText, text } from '../fields.js';
import { note } from '../widgets.js';

const PREFIX = 'twinbay-pairing-1:';
const SECRET_BYTES = 32;

const encode = offer => PREFIX + btoa(String.fromCharCode(...new TextEncoder().encode(JSON.stringify(offer))));

function decode(pasted) {
  try {
    const [before, coded] = pasted.replace(/\s/g, '').split(PREFIX);
    const offer = JSON.parse(new TextDecoder().decode(Uint8Array.from(atob(coded), letter => letter.charCodeAt(0))));
    if (before === '' && offer.id && offer.key) {
      return offer;
    }
  } catch {
    // Every fault has the same way out.
  }
  throw new Error('That is not a pairing code. Copy all of it from the other array’s page.');
}

function newKey() {
  const secret = [...crypto.getRandomValues(new Uint8Array(SECRET_BYTES))].map(byte => byte.toString(16).padStart(2, '0'));
  return { id: crypto.randomUUID(), secret: secret.join('') };
}

async function codeOf({ site, values }, key, isAnswer) {
  const { id, name, addresses } = await get(site, '/identity');
  const reachable = values.addresses ?? addresses;
  if (reachable.some(address => /^(0\.0\.0\.0|\[::\]):/.test(address))) {
    throw new Error(`This array listens on ${addresses.join(' and ')}. Give a host name or an IP address that the other can reach.`);
  }
  return encode({ id, name, addresses: reachable, key, isAnswer });
}

export const copyable = (label, value) =>
  h('textarea', { readonly: true, rows: 4, 'aria-label': label, onclick: event => event.target.select() }, value);

const showCode = (sentence, code) => [
  h('p', sentence), copyable('Pairing code', code), note('warn', 'The code holds the link’s key. Treat it as a password.')];

const ownAddresses = list('addresses', 'Where the other array reaches this one',
  { optional: 'The addresses that it listens on', hint: 'HOST:PORT of SP A and SP B, with a comma between.' });

async function accept(context) {
  const { id, name, addresses, key, isAnswer } = context.values.offer;
  const answer = isAnswer ? null : await codeOf(context, key, true);
  await request(context.site, 'POST', '/peers', { name: context.values.name ?? name, id, addresses, key });
  return answer;
}

export const pairingTasks = [
  { label: 'Pair an array', right: 'administer', fields: [ownAddresses],
    about: 'This makes a code to enter on the other array’s page. The command “twinbay peer add” pairs both in one step.',
    run: context => codeOf(context, newKey(), false),
    result: code => showCode('On the other array, open Peers and choose “Enter a code”. Then enter its answer here.', code) },
  { label: 'Enter a code', right: 'administer', run: accept,
    fields: [longText('offer', 'Pairing code', { parse: decode }), text('name', 'Name of that array', { optional: 'Its own' }),
      ownAddresses],
    result: answer => answer && showCode('To finish, enter this answer on the first array.', answer) },
];
