import { figure } from './report';

export interface Group {
  label: string;
  /** The first is the one to stand out. */
  bars: { label: string; value: number }[];
}

const WIDTH = 640;
const MARGIN = 20;
const BARS_LEFT = 90;
const BARS_WIDTH = 470;
const ROW = 22;

/** An SVG of horizontal bars. Each group is scaled to its own longest bar. */
export function drawChart(title: string, groups: Group[]): string {
  let y = MARGIN + 12;
  const text = (x: number, content: string, more = ''): string =>
    `<text x="${x}" y="${y}"${more}>${content}</text>`;
  const shapes = [text(MARGIN, title, ' font-size="16" font-weight="bold"')];
  for (const { label, bars } of groups) {
    y += ROW + 10;
    shapes.push(text(MARGIN, label, ' font-weight="bold"'));
    const longest = Math.max(...bars.map(({ value }) => value));
    for (const [at, { label, value }] of bars.entries()) {
      y += ROW;
      const width = Math.max(1, Math.round((BARS_WIDTH * value) / longest));
      const fill = at === 0 ? '#0b6e8a' : '#aab4bc';
      shapes.push(
        text(MARGIN, label),
        `<rect x="${BARS_LEFT}" y="${y - 13}" width="${width}" height="17" fill="${fill}"/>`,
        text(BARS_LEFT + width + 6, figure(value)),
      );
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + MARGIN}" role="img"`,
    ' font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#1c2730">',
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
