import { failure } from './observe.js';

const AT_BUILD = new Intl.NumberFormat('de-DE', { style: 'currency', currency: 'EUR' });
const PRICE = AT_BUILD.format(1234.5);

export async function dates() {
  const date = new Date(Date.UTC(2024, 2, 31, 1, 30));
  const oslo = new Intl.DateTimeFormat('nb', {
    timeZone: 'Europe/Oslo',
    dateStyle: 'long',
    timeStyle: 'long',
  });
  return [
    new Date(0).toLocaleString('en-US', { timeZone: 'Asia/Tokyo' }),
    [date.toLocaleDateString(), date.toLocaleTimeString('en-GB'), new Date(NaN).toLocaleString()],
    [[date].map(oslo.format), oslo.formatToParts(date), oslo.formatRange(0, date)],
    Intl.DateTimeFormat().resolvedOptions().timeZone,
    new Intl.RelativeTimeFormat('fr', { numeric: 'auto' }).format(-1, 'day'),
    await failure(() => new Intl.DateTimeFormat('en', { timeZone: 'Mars/Base' })),
  ];
}

export function numbers() {
  return [
    [PRICE, AT_BUILD.format(-0), AT_BUILD.format(2n ** 70n), AT_BUILD.formatToParts(NaN)],
    [
      (1234567.891).toLocaleString(),
      12345678n.toLocaleString('en-IN'),
      [1000, 2000].toLocaleString('de'),
    ],
    new Intl.PluralRules('en', { type: 'ordinal' }).select(22),
  ];
}

export function words() {
  const ascii = Array.from({ length: 95 }, (_, at) => String.fromCharCode(32 + at));
  const pairs = ascii.flatMap((first, at) => [
    first,
    first + ascii[(at * 7) % 95],
    `a${first}B`,
    `é${first}`,
    `e\u0301${first}`,
    `${first}ß`,
  ]);
  return [
    ['C', 'a'].sort((first, second) => first.localeCompare(second)),
    pairs.sort((first, second) => first.localeCompare(second)),
    ['de', 'es', 'fr-CA', 'it', 'nl', 'pt-BR', 'da'].map((locale) =>
      [...ascii, 'aa', 'ch', 'ci', 'ij', 'ik', 'll', 'lm', 'éa', 'éB'].sort(
        new Intl.Collator(locale).compare,
      ),
    ),
    ['sv', 'de'].map((locale) => ['z', 'ä', 'a'].sort(new Intl.Collator(locale).compare)),
    ['a10'.localeCompare('a9', undefined, { numeric: true }), 'I'.toLocaleLowerCase('tr')],
    [new Intl.ListFormat('en').format(['a', 'b', 'c']), new Intl.Locale('zh-TW').maximize().script],
    [...new Intl.Segmenter().segment('e\u0301🇳🇴')],
  ];
}
