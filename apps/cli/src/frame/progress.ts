import { printable } from './output';

const CLEAR_LINE = '\r\x1b[K';

export function note(message: string): void {
  const clear = process.stderr.isTTY ? CLEAR_LINE : '';
  process.stderr.write(`${clear}${printable(message, { lines: true })}\n`);
}

/** At a terminal the line counts seconds and then goes away; elsewhere it is written once. */
export async function progress<Result>(
  label: string,
  work: () => Promise<Result>,
): Promise<Result> {
  if (!process.stderr.isTTY) {
    note(`${label}...`);
    return work();
  }
  const line = `${CLEAR_LINE}${printable(label)}...`;
  let seconds = 0;
  process.stderr.write(line);
  const timer = setInterval(() => process.stderr.write(`${line} ${++seconds} s`), 1000);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    process.stderr.write(CLEAR_LINE);
  }
}
