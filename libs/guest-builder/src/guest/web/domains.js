// Takes the place of `tr46` under `whatwg-url`, which would put Unicode's tables in every worker.
import { ask } from '../host.js';

export function toASCII(domain) {
  if (!/[^\0-\x7f]|xn--/i.test(domain)) return domain.toLowerCase();
  // The host parses a whole host name, and would stop at these or decode them.
  if (/[\0- #%/:?@\\]/.test(domain)) return null;
  return ask('domain', [domain], 'unanswered.invalid') || null;
}
