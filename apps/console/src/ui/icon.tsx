import type { VNode } from 'preact';

const PATHS = {
  pulse: 'M1.5 8.5h3l2-5.5 3 10 2-4.5h3',
  boxes: 'M2 2h5v5H2zM9 2h5v5H9zM2 9h5v5H2zM9 9h5v5H9z',
  tree: 'M2 2h5v3H2zM9 6.5h5v3H9zM9 11.5h5v3H9zM4.5 5v8H9M4.5 8H9',
  code: 'M5 4.5 1.5 8 5 11.5M11 4.5 14.5 8 11 11.5M9 3 7 13',
  package: 'M1.5 3.5h4.5l1.5 2h7v7.5h-13z',
  function: 'M11.5 2.5c-5-1-2 12-7 11M5 7h6',
  variable: 'M3 6h10M3 10h10',
};

export function Icon({ name }: { name: keyof typeof PATHS }): VNode {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
