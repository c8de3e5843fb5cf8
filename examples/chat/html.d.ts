// For `tsc` and editors, which do not know what a file imported as text gives.
declare module '*.html' {
  const text: string;
  export default text;
}
