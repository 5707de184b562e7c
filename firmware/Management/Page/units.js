// Sizes and times, spelt as the command spells them.

const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const TIME_UNITS = [['d', 86400], ['h', 3600], ['min', 60], ['s', 1]];
const BLOCK_BYTES = 4096;

const rounded = value => value >= 100 ? Math.round(value) : Number(value.toPrecision(3));

export const count = value => value.toLocaleString('en');
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
export const words = code => code[0].toUpperCase() + code.slice(1).replaceAll('-', ' ');
export const spName = sp => `SP ${sp.toUpperCase()}`;
export const rate = value => value == null ? null : `${bytes(value)}/s`;
export const milliseconds = value => value == null ? null : `${rounded(Number(value.toFixed(2)))} ms`;
export const secondsSince = time => Math.max(0, (Date.now() - new Date(time)) / 1000);

export const moment = time =>
  time == null ? null : new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export function bytes(value) {
  if (value == null) {
    return null;
  }
  const power = Math.max(0, SIZE_UNITS.findLastIndex((_, index) => value >= 1024 ** index));
  return `${rounded(value / 1024 ** power)} ${SIZE_UNITS[power]}`;
}

/** Its two largest units, as in "4 min 12 s". */
export function duration(seconds) {
  if (seconds == null || seconds < 10) {
    return seconds == null ? null : `${Number(seconds.toPrecision(2))} s`;
  }
  const whole = Math.round(seconds);
  const index = TIME_UNITS.findIndex(([, length]) => whole >= length);
  const [[unit, length], next] = TIME_UNITS.slice(index);
  const rest = next ? Math.floor(whole % length / next[1]) : 0;
  return `${Math.floor(whole / length)} ${unit}${rest ? ` ${rest} ${next[0]}` : ''}`;
}

export const andMore = (list, most) => list.length > most ? ` and ${count(list.length - most)} more` : '';
export const names = (list, most = 4) => list.slice(0, most).join(', ') + andMore(list, most);

export function parseSize(text) {
  const [, number, unit] = /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])(?:i?b)?|b)?(?:\/s)?$/i.exec(text) ?? [];
  const value = number * 1024 ** (unit ? 'kmgtp'.indexOf(unit.toLowerCase()) + 1 : 0);
  if (!(value <= Number.MAX_SAFE_INTEGER)) {
    throw new Error(`“${text}” is not a size. Write it like 512M, 10G or 1.5T.`);
  }
  return Number.isInteger(value) ? value : Math.ceil(value / BLOCK_BYTES) * BLOCK_BYTES;
}

export function parseTime(text) {
  const part = /(\d+(?:\.\d+)?)\s*(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\s*/gi;
  if (text !== '0' && text.replace(part, '') !== '') {
    throw new Error(`“${text}” is not a time. Write it like 30s, 15m, 4h or 1d.`);
  }
  const lengthOf = unit => TIME_UNITS.find(([name]) => name[0] === unit[0].toLowerCase())[1];
  return [...text.matchAll(part)].reduce((sum, [, number, unit]) => sum + number * lengthOf(unit), 0);
}

export function parseWhole(text) {
  if (!/^\d{1,15}$/.test(text)) {
    throw new Error(`“${text}” is not a whole number.`);
  }
  return Number(text);
}
