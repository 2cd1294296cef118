/** Turns a plan's numbers into a graph that is valid: names, homes, and edges with no cycle. */

/** Gives the services and nested meshes of a plan, the services first. */
export function castOf(plan) {
  const groups = [];
  const homeAt = (home) => home === undefined ? undefined : groups[home % groups.length];
  for (const spec of plan.groups) {
    const home = homeAt(spec.home);
    groups.push({ ...spec, name: `m${groups.length}`, isMesh: true, home, needs: [] });
  }
  const services = plan.services.map((spec, index) => {
    return { ...spec, name: `s${index}`, home: homeAt(spec.home) };
  });
  for (const role of [...groups, ...services]) role.late &&= role.home === undefined;
  for (const [index, role] of services.entries()) {
    const rest = services.slice(index);
    const earlier = [
      ...services.slice(0, index),
      ...groups.filter((group) => !rest.some((one) => lineOf(one).includes(group))),
    ].filter((other) => other.infrastructure || !role.infrastructure);
    const present = earlier.filter((other) => isLate(role) || !isLate(other));
    const among = (roles, at) => at === undefined ? undefined : roles[at % roles.length];
    role.needs = [...new Set(role.needs.flatMap((at) => among(present, at) ?? []))];
    role.after = among(earlier, role.after);
    role.waitFor = among(earlier, role.waitFor);
  }
  return [...services, ...groups];
}

/** A role, and those that supervise it, from the inside out. */
export function lineOf(role) {
  return role ? [role, ...lineOf(role.home)] : [];
}

function isLate(role) {
  return lineOf(role).at(-1).late;
}
