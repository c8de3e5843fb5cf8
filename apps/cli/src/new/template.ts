// The project that `keelson new` writes: a counter for each name, behind two routes.

export const LANGUAGES = ['js', 'ts'] as const;
export type Language = (typeof LANGUAGES)[number];

const WIT = `package app:counter;

interface api {
  /// Returns the new total.
  add: func(amount: u64) -> u64;
  get: func() -> u64;
}

world counter {
  export api;
}
`;

function guest(language: Language): string {
  const [imports, annotation] =
    language === 'ts' ? [`import type { Api } from 'wit:world';\n\n`, ': Api'] : ['', ''];
  return `${imports}// Each worker has its own copy of this variable, and Keelson keeps it through restarts.
let total = 0n;

// This implements \`interface api\` of world.wit. A u64 is a bigint.
export const api${annotation} = {
  add(amount) {
    total += amount;
    console.log(\`added \${amount}\`);
    return total;
  },

  // A read stores nothing, and creates no worker.
  /** @read */
  get() {
    return total;
  },
};
`;
}

function definition(name: string): string {
  return `id: '${name}'
version: 0.1.0
components:
  '${name}': ./${name}.wasm
routes:
  - method: Post
    path: /${name}/{counter}
    binding:
      component: '${name}'
      workerName: \${request.path.counter}
      functionName: app:counter/api/add
      functionParams: ['\${request.body.amount}']
      response: '\${ {body: {total: worker.response}} }'

  - method: Get
    path: /${name}/{counter}
    binding:
      component: '${name}'
      workerName: \${request.path.counter}
      functionName: app:counter/api/get
      response: '\${ {body: {total: worker.response}} }'
`;
}

const TSCONFIG = `{
  "compilerOptions": {
    "strict": true,
    "noEmit": true,
    "target": "es2023",
    "lib": ["esnext"],
    "types": [],
    "module": "esnext",
    "moduleResolution": "bundler",
    "allowImportingTsExtensions": true
  }
}
`;

const ABOUT_TYPES = `
\`keelson build\` writes the types of \`world.wit\` to \`wit.d.ts\`, but does not check the code against them. Your editor does, and so does \`npx -p typescript tsc\`.
`;

/** What to run in the new folder, while `keelson up` runs elsewhere. */
export function nextCommands(name: string, language: Language): string[] {
  return [
    `keelson build guest.${language} --wit world.wit -o ${name}.wasm`,
    'keelson deploy api.yaml',
    `curl -X POST http://127.0.0.1:9006/${name}/visits -H 'Content-Type: application/json' -d '{"amount":1}'`,
    `curl http://127.0.0.1:9006/${name}/visits`,
  ];
}

function readme(name: string, language: Language): string {
  return `# ${name}

A durable counter for each name. With \`keelson up\` running in another terminal:

\`\`\`sh
${nextCommands(name, language).join('\n')}
\`\`\`

\`world.wit\` declares the functions, \`guest.${language}\` implements them, and \`api.yaml\` maps routes to them. After a change, build and deploy again. Workers that exist keep their version until you run \`keelson worker update\`.
${language === 'ts' ? ABOUT_TYPES : ''}`;
}

/** The text of each file, by its name. `name` holds only `a-z0-9-`. */
export function projectFiles(name: string, language: Language): Record<string, string> {
  return {
    [`guest.${language}`]: guest(language),
    'world.wit': WIT,
    'api.yaml': definition(name),
    'README.md': readme(name, language),
    '.gitignore': '*.wasm\n.keelson\nnode_modules\n',
    ...(language === 'ts' && { 'tsconfig.json': TSCONFIG }),
  };
}
