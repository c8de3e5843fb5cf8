import { concealerOf } from './concealer';

const KEY = 'sk_Live/4242+é 9f8e7d6c5b4a';
const conceal = concealerOf([KEY, 'p@ss w']);

test.each([
  ['as it is', `key ${KEY}!`, 'key ***!'],
  ['twice', 'p@ss w, p@ss w', '***, ***'],
  ['escaped for a URL', `/a?k=${encodeURIComponent(KEY)}&b`, '/a?k=***&b'],
  ['in a form', `?${new URLSearchParams({ k: 'p@ss w' })}`, '?k=***'],
  ['in a path', new URL('http://a.test/p@ss w/b').href, 'http://a.test/***/b'],
  ['in another case', KEY.toUpperCase().replace('É', 'é'), '***'],
  ['cut short', `${KEY.slice(0, 14)}…`, '***…'],
  ['nowhere', 'sk_Live and p@ss', 'sk_Live and p@ss'],
])('a secret %s', (_how, text, shown) => expect(conceal(text)).toBe(shown));

test.each(['', 'a:', 'ann:'])('a secret in base64, after "%s"', (user) => {
  const shown = conceal(`Basic ${Buffer.from(user + KEY).toString('base64')}`);
  expect(shown).toMatch(/^Basic \S{0,6}\*\*\*\S{0,3}$/);
});
