// Pieces of generated source.

export function indent(lines: string[]): string[] {
  return lines.flatMap((line) => line.split('\n')).map((line) => line && `  ${line}`);
}

export function block(head: string, lines: string[]): string {
  return lines.length ? [`${head} {`, ...indent(lines), '}'].join('\n') : `${head} {}`;
}

/** A doc's lines, with nothing in them that could end a comment's line early. */
export function docLines(doc: string | undefined): string[] {
  return doc ? doc.split('\n').map((line) => line.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, ' ')) : [];
}
