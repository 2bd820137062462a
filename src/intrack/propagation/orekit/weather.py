"""Our weather as NRLMSISE-00's inputs, in a form that never calls back into Python.

Orekit's own reader takes a whole CelesTrak file and interpolates it in its own way, so it would see
other weather than the fast engine. With no Java compiler at hand, the interface is put together from
method handles over Hipparchus's splines.
"""

from typing import Any

from intrack.environment.space_weather import Drivers
from intrack.propagation.orekit import jvm


def msis_inputs(drivers: Drivers) -> Any:
    """An `NRLMSISE00InputParameters`."""
    from jpype import JArray, JClass, JDouble

    interface = jvm.orekit().models.earth.atmosphere.NRLMSISE00InputParameters.class_
    handles, handle, signature, proxies = (
        JClass(f"java.lang.invoke.Method{name}")
        for name in ("Handles", "Handle", "Type", "HandleProxies")
    )
    anything, date = JClass("java.lang.Object"), jvm.orekit().time.AbsoluteDate
    double, doubles, arguments = JClass("java.lang.Double").TYPE, JArray(JDouble), JArray(anything)
    lookup, type_of = handles.publicLookup(), signature.methodType

    since = lookup.findVirtual(date, "durationFrom", type_of(double, date))
    seconds = handles.insertArguments(since, 1, jvm.origin())
    interpolator = JClass("org.hipparchus.analysis.interpolation.LinearInterpolator")()
    splines = (
        interpolator.interpolate(drivers.times, column.copy()) for column in drivers.values.T
    )
    flux, average, *aps = (
        handles.filterReturnValue(seconds, lookup.bind(spline, "value", type_of(double, double)))
        for spline in splines
    )
    collector = handles.identity(doubles).asCollector(doubles, len(aps))
    gathered = handles.filterArguments(collector, 0, *aps)
    methods = {
        "getMinDate": handles.constant(date, jvm.date(drivers.times[0])),
        "getMaxDate": handles.constant(date, jvm.date(drivers.times[-1])),
        "getDailyFlux": flux,
        "getAverageFlux": average,
        "getAp": handles.permuteArguments(gathered, type_of(doubles, date), *[0] * len(aps)),
    }

    # A proxy calls `invoke(proxy, method, arguments)`, which here looks the method up and runs it.
    table, spread = JClass("java.util.HashMap")(), type_of(anything, arguments)
    for method in interface.getMethods():
        own = methods[str(method.getName())]
        table.put(method, own.asSpreader(arguments, method.getParameterCount()).asType(spread))
    find = lookup.bind(table, "get", type_of(anything, anything)).asType(type_of(handle, anything))
    invoke = handles.filterArguments(handles.exactInvoker(spread), 0, find)
    handler = proxies.asInterfaceInstance(
        JClass("java.lang.reflect.InvocationHandler"), handles.dropArguments(invoke, 0, anything)
    )
    proxy = JClass("java.lang.reflect.Proxy")
    return proxy.newProxyInstance(interface.getClassLoader(), [interface], handler)
