import type { Output } from '../contract';
import type { HostInterface } from './interface';

export const logging: HostInterface = {
  log({ turn }, level: Output['level'], context: string, message: string) {
    turn.printer.log(level, context ? `${context}: ${message}` : message);
  },
};
