// From a record written as `{status, headers, body}` to a response that is safe to send.
import { isJsonObject, setField, shorten } from '@keelson/types';
import type { Outcome } from '../contract';
import { failure, spendBytes, type Frame } from './frame';
import { blame, childInput, isNone, needInteger, unexpected } from './input';
import { toJson } from './json';
import { toText } from './text';
import { is, type RecordValue, type Value } from './value';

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
  return body === undefined
    ? { kind: 'http', status: Number(status), headers }
    : { kind: 'http', status: Number(status), headers, body: toJson(frame, body) };
}

function toHeaders(frame: Frame, value: Value, fromRequest: boolean): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [name, each] of fieldsOf(frame, value)) {
    const problem = headerNameProblem(name);
    if (problem) throw blame(frame, value, problem);
    if (isNone(each) && !is(each, 'input')) continue;
    const text = toText(frame, is(each, 'some') ? each.value : each);
    spendBytes(frame, name.length + text.length);
    if (/[^\P{Cc}\t]/u.test(text)) {
      const reason = `the header \`${name}\` cannot hold a line break or another control character`;
      throw is(each, 'input')
        ? blame(frame, each, reason)
        : failure(frame, fromRequest ? 'request' : 'binding', reason);
    }
    setField(
      headers,
      name.toLowerCase(),
      text.toWellFormed().replace(/[^\t -~]+/gu, encodeURIComponent),
    );
  }
  return headers;
}

function fieldsOf(frame: Frame, value: Value): [string, Value][] {
  if (is(value, 'record')) return [...value.layout].map(([name, at]) => [name, value.values[at]!]);
  if (!is(value, 'input') || !isJsonObject(value.json))
    throw unexpected(frame, value, 'a record of headers');
  return Object.entries(value.json).map(([name, json]) => [name, childInput(value, name, json)]);
}
