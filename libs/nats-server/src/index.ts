export * from './binary';
export * from './config';
export * from './server';
