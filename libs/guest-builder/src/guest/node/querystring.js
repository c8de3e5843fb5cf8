import * as fast from 'fast-querystring';

/** The package would ignore other separators. */
const plainly = (convert) => (input, separator, equals) => {
  if ((separator || '&') === '&' && (equals || '=') === '=') return convert(input);
  throw new Error('In a guest, `node:querystring` takes only the separators & and =');
};

export const [parse, stringify] = [plainly(fast.parse), plainly(fast.stringify)];
export { parse as decode, stringify as encode };
export const escape = encodeURIComponent;
