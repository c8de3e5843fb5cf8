/** Offsets into a source text, in UTF-16 code units; `to` is exclusive. */
export interface Span {
  from: number;
  to: number;
}

export interface Diagnostic {
  severity: 'error' | 'warning';
  /** The title: lower case, with no full stop. */
  message: string;
  span: Span;
  /** Shown beside the marked span, such as "did you mean `bin`?". */
  hint?: string;
}

/** A diagnostic placed in its file. It needs no source to be shown, so it can cross the bus. */
export interface LocatedDiagnostic extends Omit<Diagnostic, 'span'> {
  file?: string;
  /** From 1. */
  line: number;
  /** From 1. */
  column: number;
  /** The source line, cut down around the span if it is long, and the span within that text. */
  excerpt: Span & { text: string };
}

const EXCERPT_MARGIN = 80;

export function hasErrors(diagnostics: readonly Pick<Diagnostic, 'severity'>[]): boolean {
  return diagnostics.some((diagnostic) => diagnostic.severity === 'error');
}

/** Places diagnostics in `source`, in the order of their positions. */
export function locate(
  diagnostics: readonly Diagnostic[],
  source: string,
  file?: string,
): LocatedDiagnostic[] {
  const endOfLine = (start: number): number => {
    const at = source.indexOf('\n', start);
    return at === -1 ? source.length : at;
  };
  let line = 1;
  let lineStart = 0;
  let lineEnd = endOfLine(0);
  return diagnostics
    .toSorted((left, right) => left.span.from - right.span.from)
    .map(({ span, ...rest }) => {
      const from = Math.min(span.from, source.length);
      while (from > lineEnd) {
        line++;
        lineStart = lineEnd + 1;
        lineEnd = endOfLine(lineStart);
      }
      const start = Math.max(lineStart, from - EXCERPT_MARGIN);
      const end = Math.min(lineEnd, from + 2 * EXCERPT_MARGIN);
      return {
        ...rest,
        ...(file !== undefined && { file }),
        line,
        column: from - lineStart + 1,
        excerpt: {
          text: source.slice(start, end).replace(/\r$/, ''),
          from: from - start,
          to: Math.min(span.to, end) - start,
        },
      };
    });
}

export function renderDiagnostic(diagnostic: LocatedDiagnostic): string {
  const { severity, message, file, line, column, excerpt, hint } = diagnostic;
  const width = (from: number, to: number): number => [...excerpt.text.slice(from, to)].length;
  const gutter = ' '.repeat(String(line).length);
  const marks = '^'.repeat(Math.max(1, width(excerpt.from, excerpt.to)));
  return [
    `${severity}: ${message}`,
    `${gutter} ┌─ ${file === undefined ? '' : `${file}:`}${line}:${column}`,
    // Tabs would shift the marks, and other control characters would reach the terminal.
    `${line} │ ${excerpt.text.replace(/\p{Cc}/gu, ' ')}`,
    `${gutter} │ ${' '.repeat(width(0, excerpt.from))}${marks}${hint ? ` ${hint}` : ''}`,
  ].join('\n');
}

export function renderDiagnostics(diagnostics: readonly LocatedDiagnostic[]): string {
  return diagnostics.map(renderDiagnostic).join('\n\n');
}
