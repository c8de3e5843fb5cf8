const books = [];

class Tally {
  total = 0;

  bump(by) {
    return (this.total += by);
  }
}

export const api = {
  add: (book) => books.push(book),
  books: () => books,
  find: (title) => books.find((book) => book.title === title),
  echo: (text) => text,
  big: (number) => number,
  fail() {
    console.error('private-output');
    throw new Error('private-cause');
  },
  spin() {
    for (;;);
  },
  Tally,
};
