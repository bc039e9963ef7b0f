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

/** The first supported language among those that a client accepts. */
export function preferredLanguage(
  accepted: readonly string[],
  supported: readonly string[],
): string | undefined {
  // A client names two-letter codes where they exist, and so does a canonical locale.
  const byTag = new Map(supported.map((code) => [new Intl.Locale(code).language, code]));
  return accepted.map((tag) => byTag.get(tag.toLowerCase().split('-')[0])).find(Boolean);
}
