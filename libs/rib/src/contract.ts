// What callers of Rib see. Compiling is pure and gives closures, so a service stores a binding's
// text and context, and whoever evaluates it compiles it again.
import type { Diagnostic } from '@keelson/syntax';
import type { Definitions, ExportedFunction, Json, JsonObject, Limits, Type } from '@keelson/types';

/** A template is text with `${…}` blocks; a program is bare code. */
export type Form = 'template' | 'program';

/** `script` is a program and stands in for the function and response; all else are templates. */
export interface Binding {
  /** Needed by `functionName`, by calls with no `instance(…)`, and by `instance()`. */
  workerName?: string;
  /** Plain text. Without it, `response` makes the calls itself. */
  functionName?: string;
  functionParams?: string[];
  /** Without it, the function's result is the value. */
  response?: string;
  idempotencyKey?: string;
  script?: string;
}

/** `span` is within the text of `field`; it is empty if the binding lacks that field. */
export interface BindingDiagnostic extends Diagnostic {
  field: keyof Binding;
  /** Which of `functionParams`. */
  index?: number;
}

export type FunctionResolution =
  | { ok: true; func: ExportedFunction; constructorArgs?: Json[] }
  | { ok: false; reason: string; message: string; candidates: string[] };

export interface RibComponent {
  /** Comes back as `Call.component`. */
  name: string;
  functions: ExportedFunction[];
  /** Made by `functionResolver` of `@keelson/wit`. */
  resolveFunction(name: string): FunctionResolution;
}

export type RibLimits = Pick<
  Limits,
  'sourceBytes' | 'nesting' | 'ribSteps' | 'ribValueBytes' | 'ribCalls' | 'workerNameBytes'
>;

export interface RouteContext {
  /** For messages: `GET /bins/{bin}`. */
  label: string;
  pathVariables: string[];
  queryVariables: string[];
  /** It is a trigger, whose path is a message's subject. */
  isTrigger?: true;
}

export interface CheckContext {
  /** The component of `workerName` and of `instance("w")`. */
  component?: RibComponent;
  /** Finds the one in `instance("w", "other")`. `mentionedComponents` says which to load first. */
  findComponent?(name: string): RibComponent | undefined;
  /** Without a route, any path or query variable is taken on trust. */
  route?: RouteContext;
  /** `false` makes reading `request.auth` a mistake. */
  auth?: boolean;
  /** For a contract's method. Names then match across styles, at check time and at run time. */
  contract?: {
    /** The type of `request.body`, which the caller has validated. */
    input: Type;
    /** The value is converted to this type's JSON, and is never an HTTP response. */
    output: Type;
    definitions: Definitions;
  };
  limits?: Partial<RibLimits>;
}

export interface NeededValue {
  /** A header's is in lower case. */
  name: string;
  /** What the text is read as. Never an option: see `required`. */
  type: Type;
  required: boolean;
}

/** What a binding reads of a request. Evaluation enforces it; this is for OpenAPI. */
export interface RequestNeeds {
  /** `path` and `query` hold every variable of the route, read or not. */
  path: NeededValue[];
  query: NeededValue[];
  headers: NeededValue[];
  /** Absent if none is read by name. */
  cookies?: NeededValue[];
  /** Absent if the body is never read as a value. */
  body?: Type;
  /** Present if `request.raw` is read; `body` says whether that includes the body. */
  raw?: { body: boolean };
}

export interface ResponseShape {
  /** `default` where the status is computed. */
  status: number | 'default';
  /** The types that the body may have. Empty if there is no body. */
  bodies: Type[];
  /** It has `bodies`, but may also have none. */
  mayBeEmpty?: true;
  /** The `content-type` header, where the binding writes it out. */
  mediaType?: string;
  /** The body is sent as it is, so `bodies` say nothing of its form. */
  raw?: true;
}

export interface UsedFunction {
  component: string;
  function: ExportedFunction;
}

export interface RibRequest {
  /** Already percent-decoded, like `query`. */
  path?: Record<string, string | undefined>;
  /** A repeated key may be an array: all of it is read where a list is needed, else the first. */
  query?: Record<string, string | string[] | undefined>;
  /** Names in lower case, as Node gives them. */
  headers?: Record<string, string | string[] | undefined>;
  /** An uploaded file in it is a `contentJson`. */
  body?: Json;
  /** The body came from a form or as plain text: its strings are read like query values. */
  textBody?: boolean;
  /** A verified token's claims. */
  auth?: Json;
  /** As sent, each a `contentJson` or a string. By default, `headers` are those above. */
  raw?: { body?: Json; headers?: JsonObject };
}

export interface Call {
  component: string;
  worker: string;
  function: ExportedFunction;
  /** Canonical. With `constructorArgs` they leave out `self`, and a constructor has none. */
  params: Json[];
  /** Canonical. The executor finds or makes the resource that has these arguments. */
  constructorArgs?: Json[];
  /** The call's position in the evaluation, from 0. A retry gives the same calls in this order. */
  ordinal: number;
  /** The value of the binding's `idempotencyKey`, if it has one. */
  idempotencyKey?: string;
}

/** Gives the call's canonical result, `null` for none. What it throws passes through untouched. */
export type Invoke = (call: Call) => Promise<Json>;

export type Outcome =
  | { kind: 'value'; value: Json }
  | {
      kind: 'http';
      status: number;
      /** Names are in lower case, and all is safe to send. A list is a line for each value. */
      headers: Record<string, string | string[]>;
      body?: Json;
      /** The body is a string or a list of bytes, to be sent as it is under any media type. */
      raw?: true;
    };

export interface CompiledBinding {
  needs: RequestNeeds;
  responses: ResponseShape[];
  functions: UsedFunction[];
  /** Its calls are to take effect together. That is up to whoever makes them. */
  isAtomic?: boolean;
  /** Rejects with a `RibError`, or with what `invoke` threw. */
  evaluate(request: RibRequest, invoke: Invoke): Promise<Outcome>;
}

/** `compiled` is absent exactly when a diagnostic is an error. */
export interface BindingCompilation {
  diagnostics: BindingDiagnostic[];
  compiled?: CompiledBinding;
}

/** The context of one template or program on its own. */
export interface SourceContext extends CheckContext {
  /** The type of `worker.response`. */
  responseType?: Type;
  /** The worker of `worker.name`, and of calls with no `instance(…)`. */
  workerName?: string;
}

export interface SourceInput {
  request?: RibRequest;
  /** The canonical JSON of `worker.response`. */
  response?: Json;
  invoke?: Invoke;
}

export interface CompiledSource {
  type: Type;
  needs: RequestNeeds;
  functions: UsedFunction[];
  /** A record with `status` and `body` is a plain value here. */
  evaluate(input?: SourceInput): Promise<Json>;
}

export interface SourceCompilation {
  diagnostics: Diagnostic[];
  compiled?: CompiledSource;
}

export interface SessionResult {
  /** Spans are within the entry. If one is an error, nothing ran. */
  diagnostics: Diagnostic[];
  /** The entry stops in the middle of something, so more lines may complete it. */
  incomplete?: boolean;
  /** Absent after an error, and for an entry that ends in a `let`. */
  value?: { json: Json; wave: string; type: string };
}

/** A REPL's state. An entry that fails leaves the variables as they were. */
export interface Session {
  run(source: string, input?: SourceInput): Promise<SessionResult>;
  /** The words that may replace `source.slice(from)`, for a cursor at the end of `source`. */
  complete(source: string): { from: number; options: string[] };
}
