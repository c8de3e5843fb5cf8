const notes = [];

export const api = {
  add(text) {
    console.log(text);
    return text === '' ? notes.length : notes.push(text);
  },
  last: () => notes.at(-1),
};
