const UNITS_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Milliseconds, for a whole number with a unit such as `30d`; otherwise `undefined`. */
export function parseDuration(text: string): number | undefined {
  const [, digits, unit] = /^(\d{1,15}) ?(ms|[smhd])$/.exec(text.trim()) ?? [];
  return unit ? Number(digits) * UNITS_MS[unit as keyof typeof UNITS_MS] : undefined;
}

/** In the largest unit that loses nothing. */
export function formatDuration(timeMs: number): string {
  const fitting = Object.entries(UNITS_MS).findLast(([, unitMs]) => timeMs % unitMs === 0);
  const [unit, unitMs] = fitting ?? ['ms', 1];
  return `${timeMs / unitMs}${unit}`;
}
