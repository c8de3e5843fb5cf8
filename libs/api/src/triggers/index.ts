export * from './places';
export * from './subject-pattern';
export * from './trigger';
