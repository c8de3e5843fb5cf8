// Asks the host for what the engine lacks and Node has. The other side is `libs/js-host`.
import { answers } from 'keelson:build';
import { ask as askHost } from 'keelson:javascript/host';
import { building, unanswered } from './building.js';
import { bytesOf } from './text.js';

const MAX_UNANSWERED = 5000;
const ERRORS = { Error, RangeError, TypeError };

function mapMembers(value, convert) {
  if (Array.isArray(value)) return value.map((each) => convert(each));
  // Options may be inherited.
  const members = [];
  for (const key in value) members.push([key, convert(value[key])]);
  return Object.fromEntries(members);
}

function pack(value) {
  if (value === undefined) return { $: 'undefined' };
  if (typeof value === 'bigint') return { $: 'bigint', text: String(value) };
  if (Object.is(value, -0)) return { $: 'number', text: '-0' };
  if (typeof value === 'number' && !isFinite(value)) return { $: 'number', text: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) {
    return { $: 'bytes', text: bytesOf(value).toBase64() };
  }
  const packed = mapMembers(value, pack);
  delete packed.$;
  return packed;
}

function unpack(value) {
  if (typeof value !== 'object' || value === null) return value;
  if (!value.$) return mapMembers(value, unpack);
  if (value.$ === 'undefined') return undefined;
  const bytes = Uint8Array.fromBase64(value.text);
  return value.$ === 'buffer' ? bytes.buffer : bytes;
}

/**
 * During the build there is no host. A question that is new is noted, and this run of the top-level
 * code will be thrown away; it goes on with `guess`, if there is one, to find more questions.
 */
export function ask(topic, args, guess) {
  const question = JSON.stringify(pack(args));
  const answer = building ? answers[`${topic} ${question}`]?.shift() : askHost(topic, question);
  if (answer === undefined) {
    const count = unanswered.push([topic, question]);
    if (guess !== undefined && count < MAX_UNANSWERED) return guess;
    throw new Error('The host has yet to answer');
  }
  const { value, error } = JSON.parse(answer);
  if (!error) return unpack(value);
  const { name, message } = error;
  throw Object.hasOwn(ERRORS, name) ? new ERRORS[name](message) : new DOMException(message, name);
}
