export interface Preferences {
  /** Three letters, such as `eng`. */
  language: string;
  /** Such as `USD`. */
  currency: string;
  /** Such as `Europe/Lisbon`. */
  timezone: string;
}

export interface Geolocation {
  source: 'geoip' | 'browser';
  latitude?: number;
  longitude?: number;
  /** In metres. */
  accuracy?: number;
  /** Two letters. This and the rest come from GeoIP only. */
  country?: string;
  city?: string;
  timezone?: string;
}

export function canonicalTimezone(timeZone: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

/** The supported language that an `Accept-Language` header likes best. */
export function preferredLanguage(
  header: string | undefined,
  supported: readonly string[],
): string | undefined {
  // The header has two-letter codes where they exist, and so has a canonical locale.
  const byTag = new Map(supported.map((code) => [new Intl.Locale(code).language, code]));
  const wishes = (header ?? '')
    .toLowerCase()
    .split(',', 20)
    .map((wish) => ({
      code: byTag.get(wish.trim().split(/[-;\s]/)[0]),
      weight: Number(/;\s*q=([\d.]+)/.exec(wish)?.[1] ?? 1),
    }));
  return wishes
    .filter(({ code, weight }) => code && weight > 0)
    .toSorted((a, b) => b.weight - a.weight)[0]?.code;
}
