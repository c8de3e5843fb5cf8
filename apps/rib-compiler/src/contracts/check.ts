import { bindingFindings, type Finding } from '@keelson/api';
import type { Contract } from '@keelson/idl';
import { nearest, shorten } from '@keelson/types';
import type { ApiUnderCheck, CheckResult } from '../check';

const MAX_SUGGESTIONS = 20;
const MAX_LISTED_METHODS = 10;

/** Checks the contract, and each method's binding against both it and the component. */
export async function checkContract(api: ApiUnderCheck): Promise<CheckResult> {
  const { contract: sources, methods: bindings = {} } = api.content.definition;
  if (!sources) return { findings: [], uses: [] };
  const { compileContract, methodsOf } = await import('@keelson/idl');
  const { contract, diagnostics } = compileContract(sources, api.limits);
  if (!contract) return { findings: [], diagnostics, uses: [] };

  const { findings, uses }: CheckResult = {
    findings: await checkCoverage(contract, bindings),
    uses: [],
  };
  for (const { name, method } of methodsOf(contract)) {
    const binding = bindings[name];
    if (!binding || !api.hasComponent(binding)) continue;
    const { input, output } = method;
    const compilation = api.binder.binding(binding, {
      contract: { input, output, definitions: contract.definitions },
    });
    findings.push(...bindingFindings(['methods', name], compilation));
    for (const used of compilation.compiled?.functions ?? []) {
      uses.push({ route: name, component: used.component, function: used.function.name });
    }
  }
  return { findings, uses };
}

/** Every binding has a method, and a service is bound in whole or not at all. */
async function checkCoverage(
  contract: Contract,
  bindings: Record<string, unknown>,
): Promise<Finding[]> {
  const { methodName, methodsOf, serviceName } = await import('@keelson/idl');
  const known = new Set(methodsOf(contract).map((each) => each.name));
  const findings = Object.keys(bindings)
    .filter((name) => !known.has(name))
    .map((name, index): Finding => {
      const meant =
        index < MAX_SUGGESTIONS &&
        (known.values().find((each) => each.endsWith(`.${name}`)) ?? nearest(name, known));
      return {
        severity: 'error',
        message: `the contract has no method \`${shorten(name)}\``,
        hint: meant ? `did you mean \`${meant}\`?` : 'a method is named `namespace.Service.method`',
        part: ['methods', name],
      };
    });
  for (const service of contract.services) {
    const unbound = service.methods.filter((each) => !bindings[methodName(service, each)]);
    if (unbound.length === 0 || unbound.length === service.methods.length) continue;
    const listed = unbound.slice(0, MAX_LISTED_METHODS).map((each) => `\`${each.name}\``);
    findings.push({
      severity: 'error',
      message: `the service \`${serviceName(service)}\` has no binding for ${listed.join(', ')}${unbound.length > listed.length ? ', …' : ''}`,
      hint: "bind all of a service's methods, or none",
      part: ['methods'],
    });
  }
  if (Object.keys(bindings).length === 0) {
    const message = 'no method of the contract is bound, so none is served';
    findings.push({ severity: 'warning', message, hint: 'add `methods`', part: ['contract'] });
  }
  return findings;
}
