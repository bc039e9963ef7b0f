/** Whether a redirect there stays on this site. Browsers read `\` as `/`, and skip tabs. */
export function isLocalPath(path: unknown): path is string {
  return typeof path === 'string' && /^\/(?!\/)[^\\\s\p{C}]{0,1000}$/u.test(path);
}
