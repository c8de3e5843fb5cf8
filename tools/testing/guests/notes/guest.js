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
    for (let line = 0; line < lines; line++) console.log('!'.repeat(1023));
  },
  fail() {
    throw new Error('out of paper');
  },
};
