// Writes the client's types as one file, free of the workspace's aliases.
import { writeFileSync } from 'node:fs';
import { generateDtsBundle } from 'dts-bundle-generator';

const [declarations] = generateDtsBundle(
  [
    {
      filePath: 'libs/client/src/index.ts',
      output: { noBanner: true, exportReferencedTypes: false },
    },
  ],
  { preferredConfigPath: 'tsconfig.json' },
);
writeFileSync('dist/client.d.ts', declarations);
