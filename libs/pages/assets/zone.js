// Tells the server the browser's time zone, and mends the page that was made without knowing it.
(() => {
  const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
  const { zone } = document.documentElement.dataset;
  if (!zone || zone === timeZone) return;
  document.cookie = `timeZone=${encodeURIComponent(timeZone)}; path=/; max-age=31536000; samesite=lax`;
  const words = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short' });
  const name = new Intl.DateTimeFormat('en-GB', { timeZoneName: 'short' });
  for (const time of document.querySelectorAll('time[datetime$="Z"]')) {
    const date = new Date(time.dateTime);
    if (!/ \d\d:\d\d \S+$/.test(time.textContent)) continue;
    time.textContent = `${words.format(date)} ${name.formatToParts(date).at(-1).value}`;
  }
})();
