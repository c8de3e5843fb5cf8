// The functions over these types:
//   compileBinding(binding: Binding, context: CheckContext): BindingCompilation
//   mentionedComponents(binding: Binding): string[]
//   compileSource(source: string, form: Form, context?: SourceContext): SourceCompilation
//   createSession(context?: SourceContext): Session
export type * from './contract';
export * from './error';
