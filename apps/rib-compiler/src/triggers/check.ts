import { bindingFindings, compileTrigger, filtersOverlap, parseSubject } from '@keelson/api';
import { triggersOf, whyNoTrigger } from '@keelson/api';
import type { ApiDefinition, CronTrigger, Finding, Part, StreamTrigger } from '@keelson/api';
import { describeStream, type Bus } from '@keelson/bus';
import type { RequestNeeds } from '@keelson/rib';
import { shorten, ValueError } from '@keelson/types';
import { nextCronTime } from '@keelson/types/cron';
import type { ApiUnderCheck, CheckResult } from '../check';

export function checkTriggers({ content, binder, hasComponent }: ApiUnderCheck): CheckResult {
  const { findings, uses }: CheckResult = { findings: [], uses: [] };
  [...triggersOf(content.definition)].forEach(([name, trigger], at) => {
    const part = ['triggers', at];
    if ('cron' in trigger) findings.push(...checkSchedule(trigger, part));
    if (!hasComponent(trigger.binding)) return;
    const compilation = compileTrigger(binder, name, trigger);
    findings.push(...bindingFindings([...part, 'binding'], compilation));
    const { compiled } = compilation;
    if (!compiled) return;
    if ('cron' in trigger && !fitsCron(compiled.needs)) {
      const message = 'the binding needs more of a request than a `cron` trigger has';
      const hint = 'it has only `request.body.time`, as text';
      findings.push({ severity: 'error', message, hint, part });
    }
    for (const { component, function: func } of compiled.functions) {
      uses.push({ route: `trigger ${name}`, component, function: func.name });
    }
  });
  return { findings, uses };
}

function checkSchedule({ cron, timeZone }: CronTrigger, part: Part): Finding[] {
  // The zone is tried with a sound pattern first, so that the right one of the two is marked.
  let faulty = [...part, 'timeZone'];
  try {
    nextCronTime('* * * * *', timeZone, Date.now());
    faulty = part;
    if (nextCronTime(cron, timeZone, Date.now()) !== undefined) return [];
    return [{ severity: 'error', message: 'this pattern names no time to come', part }];
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return [{ severity: 'error', message: error.message, part: faulty }];
  }
}

function fitsCron({ body, headers, raw }: RequestNeeds): boolean {
  if (raw?.body || headers.some(({ required }) => required)) return false;
  if (!body || body.kind === 'any') return true;
  return (
    body.kind === 'record' &&
    body.fields.every(
      ({ name, type }) =>
        type.kind === 'option' || (name === 'time' && ['string', 'any'].includes(type.kind)),
    )
  );
}

/** Looks at the streams as they are now. They may still be made or changed. */
export async function checkStreams(bus: Bus, { triggers = [] }: ApiDefinition): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [at, trigger] of triggers.entries()) {
    if ('stream' in trigger) findings.push(...(await checkStream(bus, trigger, ['triggers', at])));
  }
  return findings;
}

async function checkStream(
  bus: Bus,
  { stream, subject }: StreamTrigger,
  part: Part,
): Promise<Finding[]> {
  const config = (await describeStream(bus, stream))?.config;
  if (!config) {
    const message = `NATS has no stream \`${stream}\``;
    return [{ severity: 'warning', message, hint: 'the trigger waits for it', part }];
  }
  const refusal = whyNoTrigger(stream, config.retention);
  if (refusal) return [{ severity: 'error', message: `the ${refusal}`, part }];

  const { subjects = [], mirror, sources, subject_transform } = config;
  const { filter } = parseSubject(subject).pattern;
  const mayHoldOthers = mirror ?? sources ?? subject_transform;
  if (mayHoldOthers || subjects.some((each) => filtersOverlap(each, filter))) return [];
  const message = `the stream \`${stream}\` takes no such subject`;
  const hint = `it takes \`${shorten(subjects.join(' '))}\``;
  return [{ severity: 'warning', message, hint, part: [...part, 'subject'] }];
}
