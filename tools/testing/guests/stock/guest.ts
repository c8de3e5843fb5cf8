import { Bin } from './bin';

const items: string[] = [];
let looks = 0;

export const api = {
  Bin,
  add: (item: string): number => items.push(item),
  /** @read */
  items: (): string[] => items,
  looks: (): number => ++looks,
  merge(): void {},
};

export const size = (): number => items.length;
