// State for the tests of carrying. The guest `graphs` has the same file.
let kept: unknown;

class Point {
  x?: unknown;
}

class Safe {
  #content: unknown;

  constructor({ content }: { content: unknown }) {
    this.#content = content;
  }

  get content(): unknown {
    return this.#content;
  }

  set content(content: unknown) {
    this.#content = content;
  }
}

class Stack extends Array {}

export function evaluate(source: string): string {
  const scope = { Point, Safe, Stack, keep: (value: unknown) => (kept = value), kept };
  return JSON.stringify(
    new Function(...Object.keys(scope), source)(...Object.values(scope)) ?? null,
  );
}
