import { AnyJson, defineFunction, RiapError, type TreePackage } from '@keelson/riap';
import {
  compileSource,
  componentsIn,
  readSampleRequest,
  RibError,
  summarizeSource,
  type CompiledSource,
  type Form,
  type RibComponent,
  type SourceContext,
} from '@keelson/rib';
import { locate, normalizeSource, type LocatedDiagnostic } from '@keelson/syntax';
import { compileReader, ValueError, type Json, type Type as ValueType } from '@keelson/types';
import { functionResolver, parseType, WitError } from '@keelson/wit';
import Type from 'typebox';
import type { Compiler } from './context';

const SOURCE_ARGS = {
  source: Type.String({ description: 'A Rib template or program' }),
  form: Type.Optional(
    Type.Enum(['template', 'program'], {
      type: 'string',
      description: 'How to read the source; by default as a program',
    }),
  ),
  request: Type.Optional(
    AnyJson('The value of `request`: any of `path`, `query`, `headers`, `body` and `auth`'),
  ),
  response: Type.Optional(
    Type.Object(
      {
        type: Type.String({ description: 'A WIT type, such as `option<entry>`' }),
        types: Type.Optional(
          Type.String({ description: 'WIT declarations of the names in `type`' }),
        ),
        value: Type.Optional(AnyJson('Its JSON')),
      },
      { description: 'The type and value of `worker.response`' },
    ),
  ),
};

interface SourceArgs {
  source: string;
  form?: Form;
  response?: { type: string; types?: string };
}

function refusal(diagnostics: LocatedDiagnostic[]): RiapError {
  const { message, line, column } = diagnostics.find((each) => each.severity === 'error')!;
  return new RiapError(400, `${message} (line ${line}, column ${column})`, {
    'func.diagnostics': diagnostics as unknown as Json,
  });
}

function typeOfResponse({ response }: SourceArgs): ValueType | undefined {
  try {
    return response && parseType(response.type, response.types);
  } catch (error) {
    throw error instanceof WitError ? new RiapError(400, `response.type: ${error.message}`) : error;
  }
}

function compile(
  args: SourceArgs,
  context: SourceContext,
): { source: string; compiled: CompiledSource; warnings: LocatedDiagnostic[] } {
  const source = normalizeSource(args.source);
  const { compiled, diagnostics } = compileSource(source, args.form ?? 'program', context);
  if (!compiled) throw refusal(locate(diagnostics, source));
  return { source, compiled, warnings: locate(diagnostics, source) };
}

async function loadComponent({ catalog }: Compiler, reference: string): Promise<RibComponent> {
  const component = await catalog.find(reference);
  const { functions } = await catalog.interfaceOf(await catalog.version(component));
  return { name: component.name, functions, resolveFunction: functionResolver(functions) };
}

/** One that does not exist is left out, for the checker to point at its name. */
async function loadMentioned(
  compiler: Compiler,
  { source, form = 'program' }: SourceArgs,
): Promise<Map<string, RibComponent>> {
  const found = new Map<string, RibComponent>();
  // No evaluation could reach more components than it may make calls.
  for (const name of componentsIn(source, form, compiler.limits).slice(
    0,
    compiler.limits.ribCalls,
  )) {
    try {
      found.set(name, await loadComponent(compiler, name));
    } catch (error) {
      if (!(error instanceof RiapError) || error.status >= 500) throw error;
    }
  }
  return found;
}

export const ribPackage: TreePackage<Compiler> = {
  name: 'rib',
  summary: 'Rib, the language of bindings',
  functions: [
    defineFunction({
      name: 'eval',
      summary: 'Evaluate a template or program that calls no worker',
      args: SOURCE_ARGS,
      features: { pure: true },
      async handler(args, { limits }: Compiler) {
        const responseType = typeOfResponse(args);
        const { source, compiled } = compile(args, { responseType, limits });
        const request = readSampleRequest(args.request ?? {});
        let response: Json | undefined;
        try {
          response = responseType && compileReader(responseType)(args.response?.value ?? null);
        } catch (error) {
          throw error instanceof ValueError ? error.within('value').within('response') : error;
        }
        try {
          return await compiled.evaluate({ request, response });
        } catch (error) {
          throw error instanceof RibError ? refusal(locate([error.toDiagnostic()], source)) : error;
        }
      },
    }),
    defineFunction({
      name: 'check',
      summary:
        'Check a template or program; give its type, what it needs of a request, and warnings',
      args: {
        ...SOURCE_ARGS,
        component: Type.Optional(
          Type.String({
            description: 'The component whose functions it calls, by name or id',
            completes: 'component',
          }),
        ),
      },
      features: { pure: true },
      async handler(args, compiler: Compiler) {
        const component =
          args.component === undefined ? undefined : await loadComponent(compiler, args.component);
        const others = await loadMentioned(compiler, args);
        const { compiled, warnings } = compile(args, {
          component,
          findComponent: (name) => others.get(name),
          // Nothing runs, so any name lets calls on the binding's own worker be checked.
          workerName: 'worker',
          responseType: typeOfResponse(args),
          limits: compiler.limits,
        });
        return { ...summarizeSource(compiled), diagnostics: warnings };
      },
    }),
  ],
};
