import { defaultLimits, type Limits } from '@keelson/types';

export function limitsFromEnvironment(environment: NodeJS.ProcessEnv): Limits {
  const entries = Object.entries(defaultLimits).map(([name, fallback]) => {
    const variable = `KEELSON_LIMIT_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
    return [name, Number(environment[variable]) || fallback];
  });
  return Object.fromEntries(entries) as Limits;
}
