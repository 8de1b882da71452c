"""The help that the neural imputers share."""

from sklearn_cgm import nn

_TEXTS = {
    "recurrent": """
        hidden_size : int, default=48
            The size of the state, in each direction.
        n_layers : int, default=1
            The number of recurrent layers.
        dropout : float, default=0.0
            The share of the states dropped in training.
        """,
    "causal": """
        causal : bool, default=False
            Estimate each reading from the past alone, as a device must; `residual` then learns
            the departure from the last reading. A gap longer than `max_gap` is filled up to that
            length, and a gap at a recording's start stays NaN.
        """,
    "inputs": """
        window : str, optional
            How much of the recording the network sees at once. By default 8 h, or 48 min for a
            signal read more than once a minute. A longer gap is filled from several, blended.
        covariates : list of str, optional
            Further numeric columns to give the network.
        """,
    "patch": """
        patch : str, optional
            The time that makes one of the network's steps; it still estimates each reading in it.
            By default up to three readings, which is faster than one.
        """,
    "learning": """
        optimizer : class, optional
            A torch optimiser in place of AdamW. It gets `learning_rate`, but not `weight_decay`.
            Give its arguments as in skorch: ``optimizer__momentum=0.9``.
        criterion : class, instance or function, optional
            A torch loss in place of the mean squared error, for training and validation. It gets
            the scaled estimates and truths of the hidden readings, flat. Give its arguments as in
            skorch: ``criterion__delta=0.5``.
        """,
    "outputs": """
        residual : bool, default=True
            Learn the departure from the straight line, which meets the gap's edges and takes far
            less training. False learns the values themselves, as the published networks do.
        stretch : float, default=0.15
            The most that is added to a glucose fill's departure from the straight line, as a
            share of it: nothing in gaps of up to 30 min, and all of it from 2 h on. Peaks then
            keep more of their height, at some cost in RMSE. 0 turns it off, with no need to fit
            again. It applies only to a residual network that sees both sides of a gap.
        """,
    "attributes": """
        Attributes
        ----------
        history_ : list of dict
            For each epoch: ``epoch``, ``train_loss``, ``valid_loss`` and what callbacks record.
        weights_ : dict of ndarray
            The network's weights. Empty, after a warning, if `X` was too short to hide anything
            in: the imputer then draws straight lines.
        """,
    "shared": (
        "{inputs}\n{patch}\n{outputs}\n{learning}\n{training}\n{target}\n{max_gap}\n\n{attributes}"
    ),
    "example": """
        Examples
        --------
        >>> from sklearn_cgm.datasets import make_cgm
        >>> X = make_cgm(n_subjects=2, n_days=2, random_state=0)
        >>> imputer = {name}(max_epochs=2, steps_per_epoch=2, random_state=0).fit(X)
        >>> X.iloc[100:130, 0] = float("nan")
        >>> int(imputer.transform(X)["glucose"].isna().sum()), len(imputer.history_)
        (0, 2)
        """,
}
documented_network = nn.network_help(
    _TEXTS, steps_per_epoch=64, batch_size=32, learning_rate=0.003, weight_decay=0.1
)
