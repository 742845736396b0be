// Runs before MLflow's UI. It only adjusts the page's address, and two stored preferences.
(() => {
  // Otherwise the assistant's panel opens by itself, and covers a third of the table.
  localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
  // Otherwise a click on a run turns the UI to its GenAI pages.
  const MODE = "mlflow.workflowType_v1";
  localStorage.setItem(MODE, localStorage.getItem(MODE) ?? '"machine_learning"');

  const VIEW = "viewStateShareKey";
  const WITH_CHARTS = /^(progress|charts)-/;
  // The UI adds these to the address when it applies a view. Where it finds them there, as after
  // Back or a reload, it does not apply the view again, and the columns are lost.
  const FACETS = ["searchFilter", "orderByKey", "orderByAsc", "startTime", "lifecycleFilter",
    "modelVersionFilter", "datasetsFilter"];

  const queryOf = (address) => new URLSearchParams(String(address).split("?").slice(1).join("?"));
  const withQuery = (address, query) => `${String(address).split("?")[0]}?${query}`;
  const facetsOf = (query) => JSON.stringify(FACETS.map((name) => query.get(name)));

  function beforeGoingTo(address) {
    const [now, next] = [queryOf(location.hash), queryOf(address)];
    const view = next.get(VIEW);
    if (!view) return address;
    if (next.has("searchFilter") && !(view === now.get(VIEW) && now.has("searchFilter"))) {
      sessionStorage.setItem(`shoptune.${view}`, facetsOf(next));
    }
    if (view === now.get(VIEW)) return address;
    // A view cannot say that it is of charts, so the menu would show a table.
    if (WITH_CHARTS.test(view)) next.set("compareRunsMode", "CHART");
    else next.delete("compareRunsMode");
    next.set("workflowType", "machine_learning");
    // The UI reads the address again only after this event.
    queueMicrotask(() => dispatchEvent(new PopStateEvent("popstate", {state: history.state})));
    return withQuery(address, next);
  }

  // A filter or an order that the user has changed is kept.
  function applyViewAgain() {
    const query = queryOf(location.hash);
    if (sessionStorage.getItem(`shoptune.${query.get(VIEW)}`) !== facetsOf(query)) return;
    FACETS.forEach((name) => query.delete(name));
    history.replaceState(history.state, "", withQuery(location.hash, query));
  }

  for (const name of ["pushState", "replaceState"]) {
    const original = history[name].bind(history);
    history[name] = (state, title, address) => original(state, title, address && beforeGoingTo(address));
  }
  addEventListener("popstate", applyViewAgain);
  applyViewAgain();
})();
