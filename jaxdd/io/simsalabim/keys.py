"""Every key of SIMsalabim 5, up to 5.36. Any other is reported."""


def _keys(*groups: str) -> tuple[str, ...]:
    return tuple(" ".join(groups).split())


DEVICE = _keys(
    "T leftElec W_L W_R S_n_L S_p_L S_n_R S_p_R R_shunt R_series",
    "G_frac genProfile L_TCO L_BE nkSubstrate nkTCO nkBE spectrum lambda_min lambda_max",
)
# These say how SIMsalabim solves, at which voltages, and where it writes; not what the cell is.
RUN = _keys(
    "NP tolPois maxDelV maxItPois maxItSS maxItTrans currDiffInt tolCurr tolDens tolVint couplePC",
    "minAcc maxAcc ignoreNegDens convVar failureMode grad",
    "Vdist preCond Vpre fixIons Vscan Vmin Vmax Vstep Vacc NJV untilVoc tVGFile",
    "timeout pauseAtEnd autoTidy autoStop useExpData expJV fitMode fitThreshold rmsMode rmsThreshold",
    "JVFile tJFile varFile limitDigits outputRatio scParsFile specialOutput logFile",
)
LAYER = _keys(
    "L eps_r E_c E_v N_c N_D N_A mu_n mu_p mobnDep mobpDep gamma_n gamma_p",
    "nu_int_n nu_int_p N_t_int E_t_int intTrapFile intTrapType C_n_int C_p_int",
    "N_anion N_cation mu_anion mu_cation ionsMayEnter",
    "G_ehp layerGen nkLayer fieldDepG P0 a thermLengDist k_f k_direct preLangevin useLangevin",
    "N_t_bulk C_n_bulk C_p_bulk E_t_bulk bulkTrapFile bulkTrapType",
)
