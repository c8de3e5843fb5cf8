// From a record written as `{status, headers, body}` to a response that is safe to send.
import { getField, isJsonObject, setField, shorten, type JsonObject } from '@keelson/types';
import type { Outcome } from '../contract';
import { compileConvert, convertAt } from './convert';
import { failure, spendBytes, type Frame } from './frame';
import { blame, childInput, needInteger, unexpected } from './input';
import { toJson } from './json';
import { sequenceOf } from './select';
import { toText } from './text';
import { is, type CaseValue, type RecordValue, type Value } from './value';

type Response = Outcome & { kind: 'http' };

const convertBytes = compileConvert({ kind: 'list', element: { kind: 'u8' } });

export const RESPONSE_FIELDS = ['status', 'headers', 'body'];

const HEADER_NAME = /^[!#$%&'*+.^_`|~\w-]+$/;
/** These frame the message, so only the server may set them. */
const FRAMING = /^(content-length|transfer-encoding|connection|keep-alive|upgrade|trailer)$/i;

export function headerNameProblem(name: string): string | undefined {
  if (!HEADER_NAME.test(name)) return `${JSON.stringify(shorten(name))} is not a header name`;
  return FRAMING.test(name) ? `only the server sets the header \`${name}\`` : undefined;
}

export function statusProblem(status: number | bigint): string | undefined {
  return status >= 200 && status <= 599
    ? undefined
    : `the status must be from 200 to 599, not ${status}`;
}

export function toResponse(
  frame: Frame,
  { layout, values }: RecordValue,
  fromRequest: boolean,
): Outcome {
  const given = values[layout.get('status') ?? -1];
  const status = given === undefined ? 200 : needInteger(frame, given);
  const problem = statusProblem(status);
  if (problem) throw blame(frame, given, problem);
  const written = values[layout.get('headers') ?? -1];
  const headers = written === undefined ? {} : toHeaders(frame, written, fromRequest);
  const body = values[layout.get('body') ?? -1];
  const response: Response = { kind: 'http', status: Number(status), headers };
  if (body === undefined) return response;
  return isRaw(body)
    ? withRawBody(frame, response, body)
    : { ...response, body: toJson(frame, body) };
}

export function isRaw(value: Value): value is CaseValue & { raw: true } {
  return is(value, 'case') && value.raw === true;
}

export function withRawBody(frame: Frame, response: Response, { payload }: CaseValue): Response {
  const isText = typeof (is(payload, 'input') ? payload.json : payload) === 'string';
  const body = isText
    ? toJson(frame, payload!)
    : convertAt('raw', convertBytes, frame, payload!, 0);
  return { ...response, body, raw: true };
}

function toHeaders(frame: Frame, value: Value, fromRequest: boolean): Response['headers'] {
  const headers: JsonObject = {};
  for (const [written, given] of fieldsOf(frame, value)) {
    const problem = headerNameProblem(written);
    if (problem) throw blame(frame, value, problem);
    const name = written.toLowerCase();
    for (const each of linesOf(frame, given)) {
      const text = toText(frame, is(each, 'some') ? each.value : each);
      spendBytes(frame, name.length + text.length);
      if (/[^\P{Cc}\t]/u.test(text)) {
        const reason = `the header \`${written}\` cannot hold a line break or another control character`;
        throw is(each, 'input')
          ? blame(frame, each, reason)
          : failure(frame, fromRequest ? 'request' : 'binding', reason);
      }
      const line = text.toWellFormed().replace(/[^\t -~]+/gu, encodeURIComponent);
      // A body has one type, so of these the last counts.
      const earlier = name === 'content-type' ? undefined : getField(headers, name);
      if (Array.isArray(earlier)) earlier.push(line);
      else setField(headers, name, earlier === undefined ? line : [earlier, line]);
    }
  }
  return headers as Response['headers'];
}

/** A list gives a line for each item, and `none` gives none. Repeated text counts once, as ever. */
function linesOf(frame: Frame, given: Value): Value[] {
  const value = is(given, 'some') ? given.value : given;
  const isList = is(value, 'input') ? !value.text && Array.isArray(value.json) : is(value, 'list');
  const items = isList ? sequenceOf(frame, value) : [value];
  return Array.from({ length: items.length }, (_, at) => items.at(at)!).filter(
    (each) => each !== null,
  );
}

function fieldsOf(frame: Frame, value: Value): [string, Value][] {
  if (is(value, 'record')) return [...value.layout].map(([name, at]) => [name, value.values[at]!]);
  if (!is(value, 'input') || !isJsonObject(value.json))
    throw unexpected(frame, value, 'a record of headers');
  return Object.entries(value.json).map(([name, json]) => [name, childInput(value, name, json)]);
}
