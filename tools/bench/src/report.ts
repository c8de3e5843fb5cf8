// Results go to stdout as Markdown, and progress to stderr.

export function progress(text: string): void {
  console.error(`… ${text}`);
}

export function printTable(title: string, [head, ...rows]: string[][]): void {
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const rule = head!.map(() => '---');
  console.log([`\n## ${title}\n`, line(head!), line(rule), ...rows.map(line)].join('\n'));
}

/** Three significant digits, or all of a larger whole number. */
export function figure(value: number): string {
  return value >= 100 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3);
}
