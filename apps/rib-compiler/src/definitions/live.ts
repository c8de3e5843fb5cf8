import { calledBy, refuseBody, type Finding, type Part } from '@keelson/api';
import type { CompiledBinding } from '@keelson/rib';

/** A live route is evaluated again and again, so it may change nothing. */
export function checkLive(binding: CompiledBinding, part: Part): Finding[] {
  const called = calledBy(binding);
  const findings = refuseBody(binding, part);
  if (called.length === 0) {
    const message = 'this route calls no worker, so it has nothing to follow';
    findings.push({ severity: 'error', part, message });
  }
  for (const { name, member } of called.filter(({ read }) => !read)) {
    findings.push({
      severity: 'error',
      part,
      message: `a live route may call only reads, and \`${name}\` is not one`,
      hint: `mark it with \`/** @read */\`, or give its component \`reads: [${member}]\``,
    });
  }
  return findings;
}
