import type { VNode } from 'preact';
import { countText } from '../ui/text';
import { axisTop, WINDOW_MS, type Sample, type Traffic } from './traffic';

type Measure = Exclude<keyof Sample, 'atMs'>;

interface PlotProps {
  title: string;
  unit: string;
  traffic: Traffic | undefined;
  measure: Measure;
  /** Drawn over the first, where it is not zero throughout. */
  failures?: Measure;
}

/** Both sides of the drawing, which is stretched to its box. */
const SIZE = 100;

export function Plot({ title, unit, traffic, measure, failures }: PlotProps): VNode {
  const { samples = [], atMs = 0 } = traffic ?? {};
  const top = axisTop(samples.map((each) => each[measure] ?? 0));
  const latest = samples.at(-1)?.[measure];
  const failing = failures && samples.some((each) => each[failures]);

  /** The stretches of samples that have a value, as points. */
  function runsOf(name: Measure): [number, number][][] {
    const runs: [number, number][][] = [[]];
    for (const sample of samples) {
      const value = sample[name];
      if (value === undefined) runs.push([]);
      else
        runs
          .at(-1)!
          .push([SIZE * (1 - (atMs - sample.atMs) / WINDOW_MS), SIZE * (1 - value / top)]);
    }
    return runs.filter((run) => run.length > 0);
  }
  // A step of no length makes a lone point show as a dot.
  const line = (name: Measure): string =>
    runsOf(name)
      .map((run) => `M${run.join('L')}h0`)
      .join('');
  const area = runsOf(measure)
    .map((run) => `M${run[0]![0]},${SIZE}L${run.join('L')}V${SIZE}z`)
    .join('');

  return (
    <section class="card plot" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <p class="figure">
          <strong>{latest === undefined ? '–' : countText(latest)}</strong> {unit}
          {failing && <span class="failing">{countText(samples.at(-1)![failures]!)} failing</span>}
        </p>
      </header>
      <div class="plot-area">
        <div class="axis vertical" aria-hidden="true">
          {[top, top / 2, 0].map((tick) => (
            <span>{countText(tick)}</span>
          ))}
        </div>
        <svg
          viewBox={`0 0 ${SIZE} ${SIZE}`}
          preserveAspectRatio="none"
          role="img"
          aria-label={`${title} over the last two minutes`}
        >
          <path class="grid" d={[0, SIZE / 2, SIZE].map((y) => `M0,${y}H${SIZE}`).join('')} />
          <path class="area" d={area} />
          <path class="line" d={line(measure)} />
          {failing && <path class="line failing" d={line(failures)} />}
        </svg>
        <div class="axis" aria-hidden="true">
          <span>2 min ago</span>
          <span>1 min</span>
          <span>now</span>
        </div>
      </div>
    </section>
  );
}
