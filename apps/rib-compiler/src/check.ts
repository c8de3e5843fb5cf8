// What each check of an API is given, and what it gives.
import type { ApiBinding, ApiContent, Binder, Finding } from '@keelson/api';
import type { LocatedDiagnostic } from '@keelson/syntax';
import type { Limits } from '@keelson/types';

export interface ApiUnderCheck {
  content: ApiContent;
  binder: Binder;
  limits: Limits;
  /** False where the binding's component is missing, which has been reported already. */
  hasComponent(binding: ApiBinding): boolean;
}

export interface CheckResult {
  /** About the definition. */
  findings: Finding[];
  /** Already placed, in files other than the definition's. */
  diagnostics?: LocatedDiagnostic[];
  hints?: string[];
  /** Each function that a binding calls, as `CompiledBinding.functions` gives it. */
  uses: { route: string; component: string; function: string }[];
}

export type Check = (api: ApiUnderCheck) => CheckResult | Promise<CheckResult>;
