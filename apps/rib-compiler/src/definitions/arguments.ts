import Type from 'typebox';

const name = (description: string): Type.TString =>
  Type.String({ description, minLength: 1, maxLength: 200 });
const texts = (description: string): Type.TUnsafe<Record<string, string>> =>
  Type.Unsafe({ type: 'object', additionalProperties: { type: 'string' }, description });

export const id = name("The API's id");
export const version = name("The API's version");
export const source = Type.String({ description: 'The text of the definition, in YAML or JSON' });

export const secrets = Type.Optional(texts('The value of each `secretEnv`'));

/** What goes along with a definition's text. */
export const attachments = {
  file: Type.Optional(
    Type.String({ description: "The file's name, for diagnostics", maxLength: 4096 }),
  ),
  contract: Type.Optional(
    Type.Object(
      { entry: Type.String(), files: texts('Each text by its path') },
      { description: 'The files that the `contract` path of the definition leads to' },
    ),
  ),
  secrets,
};

export const site = {
  host: Type.Optional(
    Type.String({ description: 'Matched against `Host`; by default any', maxLength: 260 }),
  ),
  subdomain: Type.Optional(Type.String({ description: 'Goes before the host', maxLength: 200 })),
};
