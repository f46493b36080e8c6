"""Global ordinary kriging with a nugget and an exponential structure."""

import numpy as np


def with_pykrige(job):
    from pykrige import OrdinaryKriging

    parameters = {"psill": job["sill"], "range": 3 * job["scale"], "nugget": job["nugget"]}
    kriging = OrdinaryKriging(*job["points"].T, job["values"], "exponential", parameters)
    mean, variance = kriging.execute("points", *job["targets"].T, backend="vectorized")
    return {"mean": mean, "variance": variance}


def left_out_with_gstlearn(job):
    import gstlearn

    data = gstlearn.Db.create()
    for axis, name in enumerate("xy"):
        data.addColumns(np.ascontiguousarray(job["points"][:, axis]), name, gstlearn.ELoc.X, axis)
    data.addColumns(job["values"], "v", gstlearn.ELoc.Z)
    model = gstlearn.Model.createFromParam(gstlearn.ECov.EXPONENTIAL, job["scale"], job["sill"], flagRange=False)
    model.addCovFromParam(gstlearn.ECov.NUGGET, sill=job["nugget"])
    model.setDriftIRF(0)
    gstlearn.xvalid(data, model, gstlearn.NeighUnique.create(), flag_xvalid_est=-1, flag_xvalid_std=-1)
    return {"mean": data.getColumn("*.estim"), "variance": np.square(data.getColumn("*.stdev"))}
