// What the functions of `/definitions/` answer.
import type { LocatedDiagnostic } from '@keelson/syntax';

export interface DefinitionSummary {
  id: string;
  version: string;
  routes: number;
  methods: number;
  updated_at: string;
}

/** `add`, `import` and `check`. */
export interface CheckedDefinition {
  id: string;
  version: string;
  /** `exposed` names what `expose` has made a route for. A handler has no `function`. */
  routes: { method: string; path: string; exposed?: { component: string; function?: string } }[];
  methods: string[];
  /** Present if it is served as MCP tools too. */
  mcp?: true;
  /** Their names, if it has any. */
  triggers?: string[];
  /** The versions that it was checked against. */
  components: { name: string; version: number }[];
  warnings: LocatedDiagnostic[];
  /** Advice on what is no mistake, if there is any. */
  hints?: string[];
}

export interface DeploymentInfo {
  id: string;
  version: string;
  /** With its subdomain; `null` where it answers on any. */
  host: string | null;
  deployed_at: string;
}

/** A component whose workers a deploy moves. */
export interface Move {
  component: string;
  version: number;
  /** How many workers it was tried on. */
  rehearsed: number;
  /** How many of those were replayed with nothing to compare. */
  unchecked: number;
}

/** `deploy`. */
export interface DeployResult extends CheckedDefinition, DeploymentInfo {
  /** False if exactly this was deployed already. */
  changed: boolean;
  /** If there are any. */
  moves?: Move[];
  /** Those that are running. One that has not confirmed in time catches up by itself. */
  gateways: { url: string | null; confirmed: boolean }[];
}

/** `usages`: a deployed route, or a contract's method, that calls a function. */
export interface Usage {
  api: string;
  version: string;
  route: string;
  function: string;
}
