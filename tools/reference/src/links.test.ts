import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { installedPath } from '@keelson/bus';

const pages = globSync(['*.md', 'docs/*.md', 'examples/*/*.md'], { cwd: installedPath() });

const proseOf = (file) => readFileSync(file, 'utf8').replace(/^(`{3,})[^]*?^\1/gm, '');

/** As GitHub makes them: a repeated heading is numbered. */
function anchorsOf(file) {
  const slugs = [...proseOf(file).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, at) => {
    const earlier = slugs.slice(0, at).filter((each) => each === slug).length;
    return earlier ? `${slug}-${earlier}` : slug;
  });
}

test('every relative link in the documentation leads somewhere', () => {
  const links = pages.flatMap((page) =>
    [
      ...proseOf(installedPath(page))
        .replace(/`[^`\n]*`/g, '')
        .matchAll(/\]\((?!\w+:)([^)\s]+)\)/g),
    ].map(([, link]) => ({ page, link })),
  );
  const broken = links.filter(({ page, link }) => {
    const [path, anchor] = link.split('#');
    const file = path ? resolve(dirname(installedPath(page)), path) : installedPath(page);
    return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(0);
  expect(broken).toEqual([]);
});
