// Writes the types of each of the package's entries as one file, free of the workspace's aliases.
import { writeFileSync } from 'node:fs';
import { generateDtsBundle } from 'dts-bundle-generator';

const ENTRIES = { client: 'libs/client/src/index.ts', testing: 'libs/test-kit/src/index.ts' };

const bundles = generateDtsBundle(
  Object.values(ENTRIES).map((filePath) => ({
    filePath,
    output: { noBanner: true, exportReferencedTypes: false },
  })),
  { preferredConfigPath: 'tsconfig.json' },
);
Object.keys(ENTRIES).forEach((name, at) => writeFileSync(`dist/${name}.d.ts`, bundles[at]));
