// The kinds of value that a setting can have.

export interface Kind<Value> {
  /** Stands for the value in `--help`. */
  placeholder: string;
  /** Completes "it must be". */
  expected: string;
  /** Undefined for text that is no such value. */
  parse(text: string): Value | undefined;
  show?(value: Value): string;
  /** Never repeated in a message. */
  secret?: boolean;
}

export function integer(min: number, max: number, placeholder = 'n'): Kind<number> {
  return quantity(placeholder, `a whole number from ${min} to ${max}`, { '': 1 }, min, max);
}

function quantity(
  placeholder: string,
  expected: string,
  units: Record<string, number>,
  min: number,
  max: number,
): Kind<number> {
  const scales = Object.entries(units);
  return {
    placeholder,
    expected,
    parse(text) {
      const [, digits, unit = ''] = /^(\d+) ?([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
      const scale = scales.find(([name]) => name.toLowerCase() === unit)?.[1];
      const value = Number(digits) * Number(scale);
      return value >= min && value <= max ? value : undefined;
    },
    show(value) {
      const [unit, scale] = scales.findLast(([, each]) => value >= each && value % each === 0)!;
      return `${value / scale}${unit}`;
    },
  };
}

export function oneOf<const Choice extends string>(...choices: Choice[]): Kind<Choice> {
  return {
    placeholder: choices.length > 3 ? 'name' : choices.join('|'),
    expected: `one of ${choices.join(', ')}`,
    parse: (text) => choices.find((choice) => choice === text.trim().toLowerCase()),
  };
}

export function matching(placeholder: string, pattern: RegExp, expected: string): Kind<string> {
  return { placeholder, expected, parse: (text) => (pattern.test(text) ? text : undefined) };
}

export const port = integer(0, 65535, 'port');
export const count = integer(1, 2 ** 31 - 1);

export const size = quantity(
  'size',
  'a number of bytes above 0, or a size such as 64KiB, 4MiB or 1GiB',
  { '': 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 },
  1,
  2 ** 50,
);

/** Node's timers overflow a little short of 25 days. */
export const duration = quantity(
  'time',
  'a number of milliseconds above 0, or a time such as 5s, 2m or 24h, up to 24d',
  { '': 1, ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 },
  1,
  24 * 86_400_000,
);

export const text = matching('text', /./, 'some text');
export const path = matching('path', /./, 'a path');
export const host = matching(
  'host',
  /^(?:[\w.-]+|[\da-f.]*(?::[\da-f.]*){2,7})$/i,
  'a host name or an IP address, with no port',
);

export const password: Kind<string> = { ...text, secret: true };

/** What an HTTP header carries unchanged. */
export const token: Kind<string> = {
  ...matching('token', /^[!-~]+$/, 'printable ASCII with no spaces'),
  secret: true,
};

export const natsUrls: Kind<string[]> = {
  placeholder: 'url',
  expected: 'nats:// or tls:// URLs, separated by commas',
  secret: true,
  parse(list) {
    const urls = list.split(',').map((url) => url.trim().replace(/^(?!.*:\/\/)/, 'nats://'));
    const valid = urls.every((each) => {
      const url = URL.parse(each);
      return url?.hostname && ['nats:', 'tls:'].includes(url.protocol);
    });
    return valid ? urls : undefined;
  },
};
