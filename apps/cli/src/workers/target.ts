export interface Target {
  componentName: string;
  workerName: string;
}

export function targetArgs(target: Target): { component: string; worker: string } {
  return { component: target.componentName, worker: target.workerName };
}

export function nameOf({ componentName, workerName }: Target): string {
  return `${componentName}/${workerName}`;
}
