// Keeps the components of a page in step with the server. Pages and forms work without it.
(() => {
  const endpoint = new URL('components/', document.currentScript.src);
  const TICK_MS = 250;
  /** Per component: its calls, which run in order, and when the last one ended. */
  const states = new WeakMap();
  /** Inputs that hold something which the server has not accepted, each with its edit's number. */
  const edits = new WeakMap();
  let editCount = 0;

  const componentOf = (element) => element.closest('[data-component][data-args]');

  function stateOf(component) {
    if (!states.has(component))
      states.set(component, { queue: Promise.resolve(), waiting: 0, last: Date.now() });
    return states.get(component);
  }

  function valueOf(input) {
    if (input.type === 'checkbox') return input.checked;
    if (input.type === 'select-multiple') return [...input.selectedOptions].map((o) => o.value);
    if (input.type !== 'number' && input.type !== 'range') return input.value;
    return input.value === '' ? null : input.valueAsNumber;
  }

  function dataOf(inputs) {
    const data = Object.create(null);
    for (const input of inputs) {
      const keys = input.dataset.bind.split('.');
      const last = keys.pop();
      const holder = keys.reduce((outer, key) => (outer[key] ??= Object.create(null)), data);
      if (input.type !== 'radio' || input.checked) holder[last] = valueOf(input);
    }
    return data;
  }

  /** Changes the page in place, so that focus, the caret and a click in progress survive. */
  function updateChildren(parent, fresh) {
    const [olds, news] = [[...parent.childNodes], [...fresh.childNodes]];
    const inputsOf = (node) => node.querySelector?.('[data-bind]')?.dataset.bind;
    const kindOf = (node) => [node.nodeName, node.id, node.dataset?.bind, inputsOf(node)].join();
    for (const node of news) {
      const found = olds.findIndex((old) => kindOf(old) === kindOf(node));
      // White space matches anywhere, and must not sweep away the elements before its match.
      if (found < 0 || (found > 0 && node.nodeType !== Node.ELEMENT_NODE)) {
        parent.insertBefore(node, olds[0] ?? null);
        continue;
      }
      for (const skipped of olds.splice(0, found)) skipped.remove();
      update(olds.shift(), node);
    }
    for (const old of olds) old.remove();
  }

  function update(old, fresh) {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (edits.has(old)) return;
    const { value, checked, selected } = fresh;
    for (const name of old.getAttributeNames())
      if (!fresh.hasAttribute(name) && name !== 'open') old.removeAttribute(name);
    for (const { name, value: text } of fresh.attributes)
      if (old.getAttribute(name) !== text) old.setAttribute(name, text);
    updateChildren(old, fresh);
    if (old.matches('option')) old.selected = selected;
    if (old.matches('input')) old.checked = checked;
    if (old.matches('input, textarea, select:not([multiple])') && old.value !== value)
      old.value = value;
  }

  async function request(component, method, data) {
    const { component: name, args } = component.dataset;
    const response = await fetch(new URL(`${encodeURIComponent(name)}/${method}`, endpoint), {
      method: 'POST',
      headers: { 'Content-Type': 'application/json', Accept: 'application/json' },
      body: JSON.stringify({ args: JSON.parse(args), data }),
    }).catch(() => Promise.reject(new Error('The server cannot be reached')));
    const body = await response.json().catch(() => ({}));
    if (response.ok && typeof body.html === 'string') return body.html;
    throw new Error(body.message ?? `The server answered ${response.status}`);
  }

  function call(component, method, inputs = []) {
    const state = stateOf(component);
    const data = method === 'set' ? dataOf(inputs) : undefined;
    const sent = inputs.map((input) => edits.get(input));
    const [content, alert] = component.children;
    const run = async () => {
      try {
        const fresh = document.createElement('template');
        fresh.innerHTML = await request(component, method, data);
        inputs.forEach((input, index) => edits.get(input) === sent[index] && edits.delete(input));
        updateChildren(content, fresh.content);
        // A refresh must not wipe the reason why a change was refused.
        if (method === 'set' || state.failed === 'get') [alert.textContent, state.failed] = [''];
      } catch (error) {
        [alert.textContent, state.failed] = [error.message, method];
      }
      state.last = Date.now();
      if (--state.waiting === 0) component.removeAttribute('aria-busy');
    };
    state.waiting++;
    if (method === 'set') component.setAttribute('aria-busy', 'true');
    state.queue = state.queue.then(run);
  }

  /** Inputs in a form of the component are sent together, when that is submitted. */
  const waitsForSubmit = (input, component) => component.contains(input.form);

  function listen(type, selector, handle) {
    document.addEventListener(type, (event) => {
      const element = event.target.closest?.(selector);
      const component = element && componentOf(element);
      if (component) handle(element, component, event);
    });
  }

  listen('input', '[data-bind]', (input) => edits.set(input, ++editCount));
  listen('change', '[data-bind]', (input, component) => {
    if (!waitsForSubmit(input, component) && input.reportValidity())
      call(component, 'set', [input]);
  });
  listen('click', 'button[data-bind], button[data-refresh]', (button, component, event) => {
    const binds = 'bind' in button.dataset;
    if (binds && button.type === 'submit' && waitsForSubmit(button, component)) return;
    event.preventDefault();
    call(component, binds ? 'set' : 'get', binds ? [button] : []);
  });
  listen('submit', 'form:not([action])', (form, component, event) => {
    event.preventDefault();
    const inputs = [...form.querySelectorAll('[data-bind]')];
    call(
      component,
      'set',
      inputs.filter((input) => !input.matches('button') || input === event.submitter),
    );
  });

  setInterval(() => {
    if (document.hidden) return;
    for (const component of document.querySelectorAll('[data-component][data-refresh-interval]')) {
      const { waiting, last } = stateOf(component);
      const isDue = Date.now() - last >= component.dataset.refreshInterval * 1000;
      if (isDue && waiting === 0) call(component, 'get');
    }
  }, TICK_MS);
})();
