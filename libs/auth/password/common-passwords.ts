let common: Promise<ReadonlySet<string>> | undefined;

/** The list is zxcvbn's, in lower case. It is loaded when first needed. */
export async function isCommon(password: string): Promise<boolean> {
  common ??= import('@zxcvbn-ts/language-common').then(
    ({ dictionary }) => new Set(dictionary['passwords-common']),
  );
  return (await common).has(password.normalize('NFKC').trim().toLowerCase());
}
