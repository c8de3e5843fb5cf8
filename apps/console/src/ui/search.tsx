import type { VNode } from 'preact';

/** How long typing must pause before a search is sent. */
export const TYPING_MS = 200;

interface SearchProps {
  label: string;
  value: string;
  onInput(value: string): void;
}

export function Search({ label, value, onInput }: SearchProps): VNode {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      spellcheck={false}
      value={value}
      onInput={(event) => onInput(event.currentTarget.value)}
    />
  );
}
