import type { Diagnostic, Span } from '@keelson/syntax';
import type { Binding } from './contract';

/**
 * `request`: the caller sent something wrong, and the message names the field. `limit`: a limit
 * was passed, and the message names it. `binding`: anything else. No message holds Rib source.
 */
export type Fault = 'request' | 'limit' | 'binding';

/** A failed evaluation. */
export class RibError extends Error {
  override name = 'RibError';
  /** Where in the source it failed, for the author's eyes. */
  at?: { span: Span; field?: keyof Binding; index?: number };

  constructor(
    readonly fault: Fault,
    message: string,
    /** The part of the request at fault: `body.item.quantity`, `query.page`, `header.x-lane`. */
    readonly requestField?: string,
  ) {
    super(message);
  }

  toDiagnostic(): Diagnostic {
    return { severity: 'error', message: this.message, span: this.at?.span ?? { from: 0, to: 0 } };
  }
}
