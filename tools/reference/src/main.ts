// Writes the reference of the tree's functions to the file given, or to stdout. It asks a running
// Keelson, so it shows exactly what `meta` does.
import { writeFileSync } from 'node:fs';
import { connect } from '@keelson/client';
import { unwrap } from '@keelson/riap';
import { startKeelson } from '@keelson/testing';
import { format, resolveConfig } from 'prettier';
import { referencePage, type PackageMetas } from './page';

/** What these hold depends on what has been uploaded and deployed. */
const DYNAMIC = ['apis/', 'workers/'];

const [file] = process.argv.slice(2);
const keelson = await startKeelson();
try {
  const client = await connect(keelson.endpoints.admin);
  const ask = async <Result>(action: string, uri: string): Promise<Result> =>
    unwrap<Result>(await client.request({ action, uri }));
  const packages: PackageMetas[] = [];
  for (const name of await ask<string[]>('list', '/')) {
    if (DYNAMIC.includes(name)) continue;
    const uri = `/${name}`;
    const { summary } = await ask<{ summary: string }>('meta', uri);
    packages.push({ uri, summary, functions: await ask('child_metas', uri) });
  }
  await client.close();

  const page = await format(referencePage(packages), {
    ...(await resolveConfig('docs/tree.md')),
    parser: 'markdown',
  });
  if (file) writeFileSync(file, page);
  else process.stdout.write(page);
} finally {
  await keelson.stop();
}
