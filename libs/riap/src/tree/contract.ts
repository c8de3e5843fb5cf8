// A deployed contract as a package. The gateway answers `describe.apis` with these shapes: for the
// URI `/apis/` a list of `ApiHeading`s, and for `/apis/<id>/` an `ApiDescription` or a 404.
import { resolveType, type Definitions, type Field, type Type } from '@keelson/types';
import { fixedPackage, nest, type PackageEntity, type Placed } from './entity';
import { firstLine, typedMeta } from './rinci';

export interface ApiHeading {
  id: string;
  version: string;
}

export interface ApiDescription extends ApiHeading {
  definitions: Definitions;
  /** A `path` is the namespaces, the service, then the method. */
  methods: { path: string[]; doc?: string; input: Type; output: Type }[];
}

export function apiSummary({ id, version }: ApiHeading): string {
  return `The contract of the API ${id}, version ${version}`;
}

export function apiPackage(api: ApiDescription): PackageEntity {
  const { definitions } = api;
  const placed = api.methods.map(({ path, doc = path.join('.'), input, output }): Placed => ({
    packages: path.slice(0, -1),
    entity: {
      type: 'function',
      name: path.at(-1)!,
      summary: firstLine(doc),
      meta: () =>
        typedMeta({
          doc,
          params: paramsOf(input, definitions),
          result: output,
          definitions,
          features: {},
        }),
    },
  }));
  return fixedPackage(
    api.id,
    apiSummary(api),
    nest(placed, (path) => path.join('.')),
  );
}

function paramsOf(input: Type, definitions: Definitions): Field[] {
  const type = resolveType(input, definitions);
  if (type.kind === 'record') return type.fields;
  return type.kind === 'unit' ? [] : [{ name: 'input', type: input }];
}
