import { renderDiagnostic, type LocatedDiagnostic } from '@keelson/syntax';
import { note } from './progress';
import { UsageError } from './usage-error';

/** Diagnostics come from the server in an envelope's meta, and from local work as a field. */
interface Failure extends Error {
  status?: number;
  meta?: { 'func.diagnostics'?: Placed[] };
  diagnostics?: Placed[];
}

type Placed = Partial<LocatedDiagnostic> & Pick<LocatedDiagnostic, 'message'>;

/** Writes one message to stderr, and gives the exit code. `KEELSON_DEBUG=1` adds the stack. */
export function reportFailure(error: unknown): number {
  note(describeFailure(error));
  if (process.env.KEELSON_DEBUG) console.error(error);
  return error instanceof UsageError ? 2 : 1;
}

export function diagnosticsOf(error: unknown): Placed[] {
  const { meta, diagnostics = [] } = (error ?? {}) as Failure;
  return meta?.['func.diagnostics'] ?? diagnostics;
}

export function describeFailure(error: unknown): string {
  const failure: Failure = error instanceof Error ? error : new Error(String(error));
  const diagnostics = diagnosticsOf(failure);
  if (diagnostics.length > 0) return diagnostics.map(render).join('\n\n');
  const needsToken = failure.status === 401 && /admin token/.test(failure.message);
  const hint = needsToken && !failure.message.includes('--token') ? TOKEN_HINT : '';
  return `error: ${failure.message}${hint}`;
}

const TOKEN_HINT = '. Pass --token, or set KEELSON_TOKEN';

function render(diagnostic: Placed): string {
  if (diagnostic.excerpt) return renderDiagnostic(diagnostic as LocatedDiagnostic);
  const { severity = 'error', message, file, line, column } = diagnostic;
  const place = [file, line, column].filter((part) => part !== undefined).join(':');
  return `${severity}: ${message}${place && ` (${place})`}`;
}
