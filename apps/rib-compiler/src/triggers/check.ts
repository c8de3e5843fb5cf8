import { bindingFindings, compileTrigger, triggersOf, whyNoTrigger } from '@keelson/api';
import type { ApiDefinition, CronTrigger, Finding, Part } from '@keelson/api';
import { describeStream, type Bus } from '@keelson/bus';
import type { RequestNeeds } from '@keelson/rib';
import { ValueError } from '@keelson/types';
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

/** Looks at the streams as they are now. One that is missing may still be made. */
export async function checkStreams(bus: Bus, { triggers = [] }: ApiDefinition): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [at, trigger] of triggers.entries()) {
    if ('cron' in trigger) continue;
    const part = ['triggers', at];
    const info = await describeStream(bus, trigger.stream);
    const refusal = info && whyNoTrigger(trigger.stream, info.config.retention);
    if (refusal) findings.push({ severity: 'error', message: `the ${refusal}`, part });
    else if (!info) {
      const message = `NATS has no stream \`${trigger.stream}\``;
      findings.push({ severity: 'warning', message, hint: 'the trigger waits for it', part });
    }
  }
  return findings;
}
