let notes = [];

export const api = {
  add(text) {
    console.log(text);
    return notes.push(text);
  },
  last: () => notes.at(-1),
  clear() {
    notes = [];
  },
  echo: (number) => number,
  tag: (label, pinned) => ({ ...label, weight: label.weight + (pinned ? 100 : 0) }),
  shout(lines) {
    // Encoded once, as that takes far longer than writing.
    const bytes = new Uint8Array(1024).fill(0x21).fill(0x0a, 1023);
    for (let line = 0; line < lines; line++) process.stdout.write(bytes);
  },
  fail() {
    throw new Error('out of paper');
  },
};
