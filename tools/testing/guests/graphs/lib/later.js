export const NAMES = ['a', 'b'];
let uses = 0;

export const use = () => ++uses;
