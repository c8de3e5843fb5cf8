import { locate, type LocatedDiagnostic, type Span } from '@keelson/syntax';

/** WIT text, and the name that messages give it. */
export interface WitSource {
  text: string;
  file?: string;
}

export class WitError extends Error {
  override name = 'WitError';

  constructor(readonly diagnostics: LocatedDiagnostic[]) {
    super(
      diagnostics.map(({ message, hint }) => (hint ? `${message}; ${hint}` : message)).join('\n'),
    );
  }
}

export function fail(source: WitSource, { from, to }: Span, message: string, hint?: string): never {
  const diagnostic = {
    severity: 'error' as const,
    message,
    span: { from, to },
    ...(hint && { hint }),
  };
  throw new WitError(locate([diagnostic], source.text, source.file));
}
