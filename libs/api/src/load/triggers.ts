import type { CronTrigger, Part, StreamTrigger, Trigger } from '../definition';
import { parseSubject } from '../triggers/subject-pattern';
import { BINDING_KEYS, readPlainBinding } from './binding';
import { compact, type Fields, type Reader } from './reader';
import type { Node } from './tree';

const TRIGGER_KEYS = { name: [], cron: [], timeZone: [], stream: [], subject: [], binding: [] };
type TriggerFields = Fields<keyof typeof TRIGGER_KEYS>;

const MAX_TRIGGERS = 100;

/** Leaves out a trigger that is not sound, so that checking the others brings no echo of it. */
export function readTriggers(reader: Reader, list: Node | undefined): Trigger[] | undefined {
  const nodes = reader.list(list, '`triggers`');
  if (nodes.length > MAX_TRIGGERS) {
    const message = `the API has more than the limit of ${MAX_TRIGGERS} triggers`;
    return reader.refuse(nodes[MAX_TRIGGERS]!.span, message);
  }
  const triggers: Trigger[] = [];
  for (const node of nodes) {
    const part = ['triggers', triggers.length];
    const errorsBefore = reader.errors;
    const trigger = readTrigger(reader, node, part, triggers);
    if (trigger && reader.errors === errorsBefore) triggers.push(trigger);
    else reader.forget(part);
  }
  return triggers.length > 0 ? triggers : undefined;
}

function readTrigger(
  reader: Reader,
  node: Node,
  part: Part,
  earlier: Trigger[],
): Trigger | undefined {
  const fields = reader.fields(node, 'a trigger', TRIGGER_KEYS);
  if (!fields) return undefined;
  reader.mark(part, fields.cron ?? fields.stream);
  for (const key of ['timeZone', 'subject'] as const) reader.mark([...part, key], fields[key]);
  if (!fields.cron === !fields.stream) {
    return reader.refuse((fields.stream ?? node).span, 'a trigger has either `cron` or `stream`');
  }
  if (!fields.binding) return reader.missing(node, 'a trigger', 'binding');

  const name = reader.text(fields.name, '`name`');
  if (name !== undefined && !/^[\w.-]{1,100}$/.test(name)) {
    const hint = 'use up to 100 letters, digits and `._-`';
    reader.refuse(fields.name!.span, "this cannot be a trigger's name", hint);
  } else if (name !== undefined && earlier.some((each) => each.name === name)) {
    reader.refuse(fields.name!.span, `two triggers are called \`${name}\``);
  }
  const source = fields.cron ? readCron(reader, fields) : readStream(reader, fields);
  const binding = reader.fields(fields.binding, 'a binding', BINDING_KEYS);
  if (!binding) return undefined;
  return compact({
    name,
    ...source,
    binding: readPlainBinding(reader, binding, [...part, 'binding']),
  });
}

function readCron(reader: Reader, fields: TriggerFields): Omit<CronTrigger, 'binding'> {
  if (fields.subject) reader.refuse(fields.subject.span, '`subject` is for a `stream` trigger');
  return {
    cron: reader.text(fields.cron, '`cron`')?.replace(/\s+/g, ' ') ?? '',
    timeZone: reader.text(fields.timeZone, '`timeZone`'),
  };
}

function readStream(reader: Reader, fields: TriggerFields): Omit<StreamTrigger, 'binding'> {
  if (fields.timeZone) reader.refuse(fields.timeZone.span, '`timeZone` is for a `cron` trigger');
  const stream = reader.text(fields.stream, '`stream`');
  if (stream !== undefined && !/^[^\s\p{Cc}.*>/\\]{1,255}$/u.test(stream)) {
    const hint = 'it has no spaces and none of `.*>/\\`; a subject goes under `subject`';
    reader.refuse(fields.stream!.span, "this cannot be a stream's name", hint);
  }
  const subject = reader.text(fields.subject, '`subject`');
  for (const { span, message, hint } of parseSubject(subject).mistakes) {
    reader.refuse(reader.spanWithin(fields.subject!, span), message, hint);
  }
  return { stream: stream ?? '', subject };
}
