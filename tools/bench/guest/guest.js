let total = 0;

export const api = {
  add: (amount) => (total += amount),
  weigh: (text) => (total += text.length),
};
